package backup

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"gatepost/internal/audit"
	"gatepost/internal/identity"
	"gatepost/internal/redisdb"
	"gatepost/internal/webhooks"
)

const (
	backupKind    = "gatepost-backup"
	maxBackupLine = 4 << 20
)

// backupLine is one line of a backup, which is JSON Lines. Exactly one of the
// pointers is set. The first line is the header and the last is the end.
type backupLine struct {
	Header       *backupHeader           `json:"header,omitempty"`
	Token        *identity.ExportedToken `json:"token,omitempty"`
	Owner        *identity.ExportedOwner `json:"owner,omitempty"`
	Subscription *webhooks.Subscription  `json:"subscription,omitempty"`
	Audit        *backupAudit            `json:"audit,omitempty"`
	End          *backupEnd              `json:"end,omitempty"`
}

type backupHeader struct {
	Kind   string    `json:"kind"`
	Format int       `json:"format"`
	MadeAt time.Time `json:"made_at"`
	// Profile is the text of the stored profile, if there is one. It stands here because an
	// earlier release passes over a field that it does not know, but refuses such a line.
	Profile string `json:"profile,omitempty"`
}

type backupAudit struct {
	Workspace string `json:"workspace"`
	audit.Entry
}

type backupEnd struct {
	// SHA256 covers every line before this one.
	SHA256 string `json:"sha256"`
}

// Counts says what a backup holds.
type Counts struct {
	Owners        int `json:"owners"`
	Tokens        int `json:"tokens"`
	Subscriptions int `json:"subscriptions"`
	AuditEntries  int `json:"audit_entries"`
}

func (n *Counts) add(line *backupLine) {
	switch {
	case line.Owner != nil:
		n.Owners++
	case line.Token != nil:
		n.Tokens++
	case line.Subscription != nil:
		n.Subscriptions++
	case line.Audit != nil:
		n.AuditEntries++
	}
}

// readBackup calls visit for each line before the end, starting with the header, and then
// returns the checksum, if it holds.
func readBackup(r io.Reader, visit func(*backupLine) error) (string, error) {
	lines, sum := bufio.NewScanner(r), sha256.New()
	lines.Buffer(nil, maxBackupLine)
	for n := 1; lines.Scan(); n++ {
		var line backupLine
		err := json.Unmarshal(lines.Bytes(), &line)
		switch {
		case n == 1 && (line.Header == nil || line.Header.Kind != backupKind):
			return "", errors.New("the file is not a backup made by `gatepost backup`; if it is compressed, unpack it first")
		case err != nil:
		case n == 1:
			if err = redisdb.CheckFormat(strconv.Itoa(line.Header.Format)); err == nil {
				err = visit(&line)
			}
		case line.End == nil:
			err = visit(&line)
		case line.End.SHA256 != hex.EncodeToString(sum.Sum(nil)):
			return "", errors.New("the backup has been changed or damaged: its checksum does not match")
		case lines.Scan() && len(lines.Bytes()) > 0:
			return "", fmt.Errorf("the backup goes on after its end on line %d", n)
		default:
			return line.End.SHA256, nil
		}
		if err != nil {
			return "", fmt.Errorf("line %d of the backup: %w", n, err)
		}
		sum.Write(append(lines.Bytes()[:len(lines.Bytes()):len(lines.Bytes())], '\n'))
	}
	if err := lines.Err(); err != nil {
		return "", fmt.Errorf("reading the backup: %w", err)
	}
	return "", errors.New("the backup is cut short: its last line is missing")
}
