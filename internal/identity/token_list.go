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

// TokenInfo is a token with its owner and its last use.
type TokenInfo struct {
	access.Token
	Owner   access.Owner
	LastUse Use
}

// TokenQuery filters a list of tokens. An empty field matches everything.
type TokenQuery struct {
	listing.Paging
	// Search is a token's id, or part of its name or its owner's name or email.
	Search  string
	OwnerID string
	// Revoked lists the revoked tokens in place of the others.
	Revoked bool
}

// Token returns one token, revoked or not.
func (s *Service) Token(ctx context.Context, by caller.Caller, id string) (TokenInfo, error) {
	if err := by.May(s.app, caller.ManageTokens); err != nil {
		return TokenInfo{}, err
	}
	hash, err := s.hashByID(ctx, by.Workspace, id)
	if err != nil {
		return TokenInfo{}, err
	}
	infos, err := s.readTokenInfos(ctx, []access.Hash{hash})
	if len(infos) == 0 {
		return TokenInfo{}, cmp.Or(err, fault.NotFound("token", id, by.Workspace))
	}
	return infos[0], nil
}

// Tokens lists tokens, newest first, expired ones included.
func (s *Service) Tokens(ctx context.Context, by caller.Caller, q TokenQuery) (page listing.Page[TokenInfo], err error) {
	if err := by.May(s.app, caller.ManageTokens); err != nil {
		return page, err
	}
	keep, err := s.tokenFilter(ctx, by.Workspace, q)
	if err != nil {
		return page, err
	}
	index := s.key.tokens(by.Workspace)
	if q.Revoked {
		index = s.key.revoked(by.Workspace)
	}
	members, err := s.db.ScanIndex(ctx, index, true, q.Paging, keep)
	if err != nil {
		return page, err
	}
	infos, err := s.readTokenInfos(ctx, hashesOfMembers(members.Items))
	return listing.Page[TokenInfo]{Items: infos, Next: members.Next}, err
}

// CountTokens counts the tokens that are not revoked.
func (s *Service) CountTokens(ctx context.Context, by caller.Caller) (int64, error) {
	if err := by.May(s.app, caller.ManageTokens); err != nil {
		return 0, err
	}
	n, err := s.db.Client.ZCard(ctx, s.key.tokens(by.Workspace)).Result()
	return n, s.db.Err(err)
}

func (s *store) tokenFilter(ctx context.Context, workspace string, q TokenQuery) (func(member string) bool, error) {
	search := strings.ToLower(strings.TrimSpace(q.Search))
	owners := map[string]bool{}
	if search != "" {
		err := listing.Each(func(paging listing.Paging) (listing.Page[string], error) {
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

func (s *store) readTokenInfos(ctx context.Context, hashes []access.Hash) ([]TokenInfo, error) {
	tokens, err := s.readTokens(ctx, s.db.Client, hashes)
	if err != nil {
		return nil, err
	}
	return s.tokenInfos(ctx, tokens)
}

func (s *store) tokenInfos(ctx context.Context, tokens []access.Token) ([]TokenInfo, error) {
	ownerKeys := make([]string, len(tokens))
	uses := make([]*redis.SliceCmd, len(tokens))
	pipe := s.db.Client.Pipeline()
	for i, t := range tokens {
		ownerKeys[i] = s.key.owner(t.Workspace, t.OwnerID)
		uses[i] = pipe.HMGet(ctx, s.key.use(t.ID), "at", "address")
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, s.db.Err(err)
	}
	owners, err := s.db.GetAll(ctx, s.db.Client, ownerKeys)
	if err != nil {
		return nil, err
	}
	infos := make([]TokenInfo, len(tokens))
	for i, t := range tokens {
		owner, err := decodeOwner(t.Workspace, t.OwnerID, owners[i])
		if err != nil {
			return nil, err
		}
		infos[i] = TokenInfo{Token: t, Owner: owner, LastUse: decodeUse(t.ID, redisdb.Texts(uses[i].Val()))}
	}
	return infos, nil
}
