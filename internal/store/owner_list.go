package store

import (
	"context"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// OwnerInfo is an owner with the number of their tokens that are not revoked.
type OwnerInfo struct {
	access.Owner
	Tokens int64
}

// OwnerQuery filters a list of owners.
type OwnerQuery struct {
	Paging
	// Search is a whole id, or part of a name or an email. Empty matches all.
	Search string
}

// Owner returns one owner, active or not.
func (s *Store) Owner(ctx context.Context, workspace, id string) (OwnerInfo, error) {
	infos, err := s.ownerInfos(ctx, workspace, []string{id})
	if err != nil {
		return OwnerInfo{}, err
	}
	if len(infos) == 0 {
		return OwnerInfo{}, notFound("owner", id, workspace)
	}
	return infos[0], nil
}

// Owners lists a workspace's owners by name.
func (s *Store) Owners(ctx context.Context, workspace string, q OwnerQuery) (Page[OwnerInfo], error) {
	ids, err := s.searchOwners(ctx, workspace, strings.ToLower(strings.TrimSpace(q.Search)), q.Paging)
	if err != nil {
		return Page[OwnerInfo]{}, err
	}
	infos, err := s.ownerInfos(ctx, workspace, ids.Items)
	return Page[OwnerInfo]{Items: infos, Next: ids.Next}, err
}

// ownerMember is an owner's entry in the workspace's sorted set: name and email
// in lower case, then the id, between tabs.
func ownerMember(o *access.Owner) string {
	return strings.ToLower(o.Name+"\t"+o.Email) + "\t" + o.ID
}

func splitOwnerMember(member string) (searchable, id string) {
	i := strings.LastIndexByte(member, '\t')
	return member[:max(i, 0)], member[i+1:]
}

// searchOwners returns the ids of the owners that match a lower-case search.
func (s *Store) searchOwners(ctx context.Context, workspace, search string, paging Paging) (Page[string], error) {
	page, err := s.scanIndex(ctx, s.key.owners(workspace), false, paging, func(member string) bool {
		searchable, id := splitOwnerMember(member)
		return strings.Contains(searchable, search) || strings.EqualFold(id, search)
	})
	for i, member := range page.Items {
		_, page.Items[i] = splitOwnerMember(member)
	}
	return page, err
}

// ownerInfos returns the owners that exist, in the order asked for.
func (s *Store) ownerInfos(ctx context.Context, workspace string, ids []string) ([]OwnerInfo, error) {
	records := make([]*redis.SliceCmd, len(ids))
	counts := make([]*redis.IntCmd, len(ids))
	pipe := s.client.Pipeline()
	for i, id := range ids {
		records[i] = pipe.MGet(ctx, s.key.owner(workspace, id))
		counts[i] = pipe.ZCard(ctx, s.key.tokensOf(workspace, id))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, s.failure(err)
	}
	infos := make([]OwnerInfo, 0, len(ids))
	for i, id := range ids {
		owner, err := decodeOwner(workspace, id, texts(records[i].Val())[0])
		if err != nil {
			return nil, err
		}
		if owner.ID != "" {
			infos = append(infos, OwnerInfo{Owner: owner, Tokens: counts[i].Val()})
		}
	}
	return infos, nil
}
