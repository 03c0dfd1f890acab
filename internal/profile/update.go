package profile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// newFileMode lets services that run as other users read a new profile, which
// holds no secrets.
const newFileMode = 0o644

// updateFile replaces a file with what edit returns, unless that is nil. A
// reader sees the old text or the new, never a part, and updates take turns.
// A symbolic link is followed, and edit gets the path that it leads to.
func updateFile(path string, edit func(path string) ([]byte, error)) (err error) {
	if _, missing := os.Lstat(path); missing == nil {
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return fmt.Errorf("is a link that cannot be followed: %w", err)
		}
	}
	// The lock is on the directory because the file itself is replaced.
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := lock(dir); err != nil {
		return err
	}
	old, err := os.Stat(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case err == nil && !old.Mode().IsRegular():
		return errors.New("is not a regular file")
	}
	text, err := edit(path)
	if err != nil || text == nil {
		return err
	}
	return replaceFile(path, text, old)
}

// replaceFile keeps the permissions and owner of old, which is nil for a new file.
func replaceFile(path string, text []byte, old fs.FileInfo) error {
	mode := fs.FileMode(newFileMode)
	if old != nil {
		mode = old.Mode().Perm()
	}
	if mode&0o222 == 0 {
		return errors.New("is read-only: make it writable, or name another file")
	}
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return fmt.Errorf("cannot write in its directory: %w", err)
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(text)
	if err := errors.Join(err, keepOwner(temp, old), temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}
