package store

import (
	"context"
	"strings"

	"github.com/redis/go-redis/v9"

	"gatepost/internal/identity/access"
)

// TokenInfo is a token with its owner and its last use.
type TokenInfo struct {
	access.Token
	Owner   access.Owner
	LastUse Use
}

// TokenQuery filters a list of tokens. An empty field matches everything.
type TokenQuery struct {
	Paging
	// Search is a token's id, or part of its name or its owner's name or email.
	Search  string
	OwnerID string
	// Revoked lists the revoked tokens in place of the others.
	Revoked bool
}

// Token returns one token, revoked or not.
func (s *Store) Token(ctx context.Context, workspace, id string) (TokenInfo, error) {
	hash, err := s.hashByID(ctx, workspace, id)
	if err != nil {
		return TokenInfo{}, err
	}
	infos, err := s.tokenInfos(ctx, []access.Hash{hash})
	if err != nil {
		return TokenInfo{}, err
	}
	if len(infos) == 0 {
		return TokenInfo{}, notFound("token", id, workspace)
	}
	return infos[0], nil
}

// Tokens lists a workspace's tokens, newest first, expired ones included.
func (s *Store) Tokens(ctx context.Context, workspace string, q TokenQuery) (Page[TokenInfo], error) {
	keep, err := s.tokenFilter(ctx, workspace, q)
	if err != nil {
		return Page[TokenInfo]{}, err
	}
	index := s.key.tokens(workspace)
	if q.Revoked {
		index = s.key.revoked(workspace)
	}
	members, err := s.scanIndex(ctx, index, true, q.Paging, keep)
	if err != nil {
		return Page[TokenInfo]{}, err
	}
	infos, err := s.tokenInfos(ctx, hashesOfMembers(members.Items))
	return Page[TokenInfo]{Items: infos, Next: members.Next}, err
}

// CountTokens counts the tokens of a workspace that are not revoked.
func (s *Store) CountTokens(ctx context.Context, workspace string) (int64, error) {
	n, err := s.client.ZCard(ctx, s.key.tokens(workspace)).Result()
	return n, s.failure(err)
}

func (s *Store) tokenFilter(ctx context.Context, workspace string, q TokenQuery) (func(member string) bool, error) {
	search := strings.ToLower(strings.TrimSpace(q.Search))
	owners := map[string]bool{}
	if search != "" {
		err := Each(func(paging Paging) (Page[string], error) {
			return s.searchOwners(ctx, workspace, search, paging)
		}, func(id string) error {
			owners[id] = true
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return func(member string) bool {
		e := parseTokenEntry(member)
		return (q.OwnerID == "" || e.ownerID == q.OwnerID) &&
			(e.id == search || strings.Contains(e.name, search) || owners[e.ownerID])
	}, nil
}

func (s *Store) tokenInfos(ctx context.Context, hashes []access.Hash) ([]TokenInfo, error) {
	tokens, err := s.readTokens(ctx, s.client, hashes)
	if err != nil {
		return nil, err
	}
	ownerKeys := make([]string, len(tokens))
	uses := make([]*redis.SliceCmd, len(tokens))
	pipe := s.client.Pipeline()
	for i, t := range tokens {
		ownerKeys[i] = s.key.owner(t.Workspace, t.OwnerID)
		uses[i] = pipe.HMGet(ctx, s.key.use(t.ID), "at", "address")
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, s.failure(err)
	}
	owners, err := s.getAll(ctx, s.client, ownerKeys)
	if err != nil {
		return nil, err
	}
	infos := make([]TokenInfo, len(tokens))
	for i, t := range tokens {
		owner, err := decodeOwner(t.Workspace, t.OwnerID, owners[i])
		if err != nil {
			return nil, err
		}
		infos[i] = TokenInfo{Token: t, Owner: owner, LastUse: decodeUse(t.ID, texts(uses[i].Val()))}
	}
	return infos, nil
}
