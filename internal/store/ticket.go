package store

import (
	"context"
	"time"
)

// TicketKind is what a ticket is for. A ticket is a record that expires, found
// by a secret of which Redis holds only the hash.
type TicketKind string

// The kinds of ticket.
const (
	SessionTicket   TicketKind = "session"
	LoginLinkTicket TicketKind = "link"
	NoticeTicket    TicketKind = "notice"
	FormTicket      TicketKind = "form"
	GuessTicket     TicketKind = "guesses"
	SSOTicket       TicketKind = "sso"
)

// PutTicket stores a ticket, and reports false if that one exists already.
func (s *Store) PutTicket(ctx context.Context, kind TicketKind, secret, value string, life time.Duration) (bool, error) {
	stored, err := s.client.SetNX(ctx, s.key.ticket(kind, secret), value, life).Result()
	return stored, s.failure(err)
}

// RenewTicket returns a ticket's value, empty if there is none, and gives it a
// new life.
func (s *Store) RenewTicket(ctx context.Context, kind TicketKind, secret string, life time.Duration) (string, error) {
	value, err := s.client.GetEx(ctx, s.key.ticket(kind, secret), life).Result()
	return value, s.failure(err)
}

// TakeTicket removes a ticket and returns its value, to one caller only.
func (s *Store) TakeTicket(ctx context.Context, kind TicketKind, secret string) (string, error) {
	value, err := s.client.GetDel(ctx, s.key.ticket(kind, secret)).Result()
	return value, s.failure(err)
}

// CountOnTicket adds to a count that lasts for life from its start, and returns it.
func (s *Store) CountOnTicket(ctx context.Context, kind TicketKind, secret string, by int64, life time.Duration) (int64, error) {
	key, pipe := s.key.ticket(kind, secret), s.client.TxPipeline()
	pipe.SetNX(ctx, key, 0, life)
	count := pipe.IncrBy(ctx, key, by)
	_, err := pipe.Exec(ctx)
	return count.Val(), s.failure(err)
}

// SetAdminURL records where the admin service is reached, for login links.
func (s *Store) SetAdminURL(ctx context.Context, url string) error {
	return s.failure(s.client.Set(ctx, s.key.adminURL(), url, 0).Err())
}

// AdminURL returns what SetAdminURL recorded, or nothing.
func (s *Store) AdminURL(ctx context.Context) (string, error) {
	return s.get(ctx, s.client, s.key.adminURL())
}
