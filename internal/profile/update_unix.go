//go:build unix

package profile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
)

const lockWait = 10 * time.Second

// lock waits for other updates in the directory, and holds them off until dir
// is closed. On a file system that has no locks, the update goes ahead without.
func lock(dir *os.File) error {
	for deadline := time.Now().Add(lockWait); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return nil
		}
	}
	return fmt.Errorf("another program has kept its directory locked for %s: try again", lockWait)
}

// keepOwner gives file the owner and group of old, if there is one, because a
// service may depend on them to read the profile.
func keepOwner(file *os.File, old fs.FileInfo) error {
	if old == nil {
		return nil
	}
	if stat, ok := old.Sys().(*syscall.Stat_t); ok && file.Chown(int(stat.Uid), int(stat.Gid)) != nil {
		return errors.New("would lose its owner or group: run the command as the file's owner, or as root")
	}
	return nil
}
