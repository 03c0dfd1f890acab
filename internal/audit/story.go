package audit

import (
	"cmp"
	"fmt"
	"strings"
)

// Who is an entry's actor, taken apart.
type Who struct {
	// Name is who it was, for as long as nothing better is known.
	Name string
	// Way is how they came in, such as "Command line". It is empty if the actor does not say.
	Way string
	// Key is the word of the actor by which Query.Actor finds their other entries.
	Key string
	// OwnerID is set if an owner acted, and TokenID if a token was used.
	OwnerID, TokenID string
}

// Who reads the entry's actor, such as "owner:87 token:tok_…" or "cli:deploy".
func (e Entry) Who() Who {
	first, rest, _ := strings.Cut(e.Actor, " ")
	who := Who{Name: cmp.Or(e.Actor, "Somebody"), Key: first}
	for word := range strings.FieldsSeq(rest) {
		if id, ok := strings.CutPrefix(word, "token:"); ok {
			who.TokenID = id
		}
	}
	switch kind, id, _ := strings.Cut(first, ":"); kind {
	case "owner":
		who.Name, who.OwnerID, who.Way = "Owner "+id, id, "Admin pages"
		if who.TokenID != "" {
			who.Way = "API token"
		}
	case "cli":
		who.Name, who.Way = "The operator "+strings.TrimPrefix(e.Actor, "cli:"), "Command line"
	case "relay":
		who.Name, who.Way = "The relay", "Automatic"
	}
	return who
}

// verbs has the words between the actor's name and the target's.
var verbs = map[Action]string{
	OwnerCreated:     "added the owner",
	OwnerUpdated:     "changed the owner",
	OwnerDeactivated: "deactivated the owner",
	OwnerActivated:   "activated the owner",
	OwnerSignedIn:    "signed in as",
	LoginLinkMade:    "made a login link for",
	OwnerInvited:     "made an invitation link for",
	ResetLinkMade:    "made a password reset link for",
	PasswordSet:      "set the password of",
	SignOnReset:      "reset the single sign-on of",
	TokenMinted:      "minted the token",
	TokenImported:    "imported the token",
	TokenRevoked:     "revoked the token",
	TokenUpdated:     "changed the token",
	TokenSuspended:   "suspended the token",
	TokenResumed:     "resumed the token",
	TokenRotated:     "rotated the token",
	WebhookCreated:   "added the subscription",
	WebhookUpdated:   "changed the subscription",
	WebhookPaused:    "paused the subscription",
	WebhookResumed:   "resumed the subscription",
	WebhookDeleted:   "deleted the subscription",
	WebhookTested:    "sent a test event to the subscription",
	WebhookReplayed:  "replayed a delivery to the subscription",
	WebhookRecovered: "recovered failed deliveries of the subscription",
	SecretRotated:    "rotated the signing secret of the subscription",
	SecretRevealed:   "revealed the signing secret of the subscription",
}

// ownVerbs replace verbs when owners act on themselves.
var ownVerbs = map[Action]string{OwnerSignedIn: "signed in", PasswordSet: "set their password"}

// workspaceVerbs are for the actions that have no record as their target.
var workspaceVerbs = map[Action]string{
	StoreRestored: "restored a backup",
	StoreRekeyed:  "encrypted the signing secrets with a new key",
	ProfileStored: "stored a profile",
	ShadowReset:   "reset the shadow report",
}

// Story is an entry in words. Its sentence is Subject, Verb and Object in that order.
type Story struct {
	// Object is the target's name. It is empty if the sentence ends with the verb.
	Subject, Verb, Object string
	Changes               []Difference
	// Remark is what else the entry says, such as "by password".
	Remark string
}

// Story tells the entry with the names that it holds, so it also works for a record that is gone.
func (e Entry) Story() Story {
	who := e.Who()
	s := Story{Subject: cmp.Or(e.ActorName, who.Name)}
	if verb, ok := workspaceVerbs[e.Action]; ok {
		s.Verb, s.Remark = verb, e.Detail
		return s
	}
	if len(e.Items) > 0 {
		s.Verb = importVerb(e.Action, len(e.Items))
		return s
	}
	edit, remark := e.readDetail()
	s.Changes, s.Remark = edit.Changes, remark
	if verb, ok := ownVerbs[e.Action]; ok && who.OwnerID == e.Target {
		s.Verb = verb
		return s
	}
	s.Verb, s.Object = cmp.Or(verbs[e.Action], "did "+string(e.Action)+" to"), cmp.Or(edit.TargetName, e.Target)
	return s
}

// importVerb turns "added the owner" into "added 250 owners in an import".
func importVerb(action Action, rows int) string {
	verb, noun, ok := strings.Cut(verbs[action], " the ")
	switch {
	case !ok:
		return fmt.Sprintf("made %d changes in an import", rows)
	case action == TokenImported:
		return fmt.Sprintf("imported %d tokens", rows)
	}
	return fmt.Sprintf("%s %d %ss in an import", verb, rows, noun)
}

// Explained returns the entry with its names, its changes and its sentence filled in.
// ownerName is the name of the owner who acted, or empty if there is none.
func (e Entry) Explained(ownerName string) Entry {
	e.ActorName = ownerName
	s := e.Story()
	e.ActorName, e.Sentence = s.Subject, strings.TrimSpace(s.Subject+" "+s.Verb+" "+s.Object)
	if _, wholeWorkspace := workspaceVerbs[e.Action]; !wholeWorkspace && len(e.Items) == 0 {
		// A name that is only a guess stays out, or the rest of the detail would pass for a remark.
		if edit, remark := e.readDetail(); !strings.HasPrefix(remark, recordedAs) {
			e.Edit = edit
		}
	}
	return e
}
