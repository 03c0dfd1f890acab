// Package ops holds the admin operations. The command line, the pages and the
// API all call these, so that each rule is written once.
package ops

import (
	"gatepost/internal/base/field"
	"gatepost/internal/profile"
	"gatepost/internal/store"
	"gatepost/internal/webhooks/egress"
	"gatepost/internal/webhooks/secrets"
)

// Service is what the operations work with.
type Service struct {
	Store   *store.Store
	Profile *profile.Profile
	// Keys may be nil; operations on signing secrets then fail.
	Keys *secrets.Keyring
	// Policy decides which receivers' URLs are accepted.
	Policy egress.Policy
}

// Scope runs operations in one workspace for one actor. Whoever makes a Scope
// has checked that the actor may manage that workspace.
//
// Errors are *field.Error (see field.Errors) for bad input, or wrap one of
// store.ErrNotFound, ErrConflict, ErrUnavailable, ErrFormat, secrets.ErrNoKey
// and ErrWrongKey.
type Scope struct {
	svc       *Service
	workspace string
	actor     store.Actor
	// keepOneOf is set by KeepingAnAdmin.
	keepOneOf []string
}

// In returns the scope of an actor in a workspace.
func (s *Service) In(workspace string, actor store.Actor) (*Scope, error) {
	if err := field.CheckWorkspace(workspace); err != nil {
		return nil, err
	}
	return &Scope{svc: s, workspace: workspace, actor: actor}, nil
}

// Workspace returns the scope's workspace.
func (s *Scope) Workspace() string { return s.workspace }

// KeepingAnAdmin returns a scope that refuses, with store.ErrLastAdmin, to demote
// or deactivate the last active admin. The command line does without: it is how
// a workspace gets an admin back, and must be able to shut anyone out.
func (s *Scope) KeepingAnAdmin() *Scope {
	careful := *s
	careful.keepOneOf = s.svc.Profile.AdminRoles
	return &careful
}
