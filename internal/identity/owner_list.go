package identity

import (
	"cmp"
	"context"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/base/fault"
	"gatepost/internal/base/listing"
	"gatepost/internal/caller"
	"gatepost/internal/identity/access"
	"gatepost/internal/redisdb"
)

// OwnerInfo is an owner with the number of their tokens that are not revoked.
type OwnerInfo struct {
	access.Owner
	TokenCount
}

// TokenCount is embedded so that openapi.json lists it after the fields of the owner.
type TokenCount struct {
	Tokens int64 `json:"tokens" doc:"How many of the owner's tokens are not revoked"`
}

// OwnerQuery filters a list of owners.
type OwnerQuery struct {
	listing.Paging
	// Search is a whole id, or part of a name or an email. Empty matches all.
	Search string
}

// Owner returns one owner, active or not.
func (s *Service) Owner(ctx context.Context, by caller.Caller, id string) (OwnerInfo, error) {
	if err := by.May(s.app, caller.ReadOwners); err != nil {
		return OwnerInfo{}, err
	}
	infos, err := s.ownerInfos(ctx, by.Workspace, []string{id})
	if len(infos) == 0 {
		return OwnerInfo{}, cmp.Or(err, fault.NotFound("owner", id, by.Workspace))
	}
	return infos[0], nil
}

// Owners lists owners by name.
func (s *Service) Owners(ctx context.Context, by caller.Caller, q OwnerQuery) (listing.Page[OwnerInfo], error) {
	if err := by.May(s.app, caller.ReadOwners); err != nil {
		return listing.Page[OwnerInfo]{}, err
	}
	ids, err := s.searchOwners(ctx, by.Workspace, strings.ToLower(strings.TrimSpace(q.Search)), q.Paging)
	if err != nil {
		return listing.Page[OwnerInfo]{}, err
	}
	infos, err := s.ownerInfos(ctx, by.Workspace, ids.Items)
	return listing.Page[OwnerInfo]{Items: infos, Next: ids.Next}, err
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
func (s *store) searchOwners(ctx context.Context, workspace, search string, paging listing.Paging) (listing.Page[string], error) {
	page, err := s.db.ScanIndex(ctx, s.key.owners(workspace), false, paging, func(member string) bool {
		searchable, id := splitOwnerMember(member)
		return strings.Contains(searchable, search) || strings.EqualFold(id, search)
	})
	for i, member := range page.Items {
		_, page.Items[i] = splitOwnerMember(member)
	}
	return page, err
}

// ownerInfos returns the owners that exist, in the order asked for.
func (s *store) ownerInfos(ctx context.Context, workspace string, ids []string) ([]OwnerInfo, error) {
	records := make([]*redis.SliceCmd, len(ids))
	counts := make([]*redis.IntCmd, len(ids))
	pipe := s.db.Client.Pipeline()
	for i, id := range ids {
		records[i] = pipe.MGet(ctx, s.key.owner(workspace, id))
		counts[i] = pipe.ZCard(ctx, s.key.tokensOf(workspace, id))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, s.db.Err(err)
	}
	infos := make([]OwnerInfo, 0, len(ids))
	for i, id := range ids {
		owner, err := decodeOwner(workspace, id, redisdb.Texts(records[i].Val())[0])
		if err != nil {
			return nil, err
		}
		if owner.ID != "" {
			infos = append(infos, OwnerInfo{owner, TokenCount{counts[i].Val()}})
		}
	}
	return infos, nil
}
