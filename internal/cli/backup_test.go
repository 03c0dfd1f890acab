package cli

import (
	"path/filepath"
	"testing"

	"gatepost/internal/testenv"
)

func TestAnEmptyBackupReplacesOnlyAnEmptyOne(t *testing.T) {
	s, file := newShell(t), filepath.Join(t.TempDir(), "backup")
	for range 2 {
		s.ok("backup "+file+" --prefix unused", "owners: 0")
	}
	s.ok("backup "+file, "owners: 1")
	good := testenv.ReadFile(t, file)
	s.fails("backup "+file+" --prefix unused", "no data under the prefix unused", "left as it is")
	if testenv.ReadFile(t, file) != good {
		t.Error("the backup with data was replaced")
	}
}
