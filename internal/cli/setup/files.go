package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

type file struct {
	name string
	text []byte
	mode fs.FileMode
}

// CheckDir says why an installation cannot be written into dir. Files with other names may be there.
func CheckDir(dir string) error {
	if _, err := absoluteDir(dir); err != nil {
		return err
	}
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file; name a directory, which need not exist yet", dir)
	}
	for _, name := range []string{CaddyfileName, ProfileName, EnvFileName} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return errExists(filepath.Join(dir, name))
		}
	}
	return nil
}

func errExists(path string) error {
	return fmt.Errorf("%s exists already, and init never overwrites a file; choose another directory", path)
}

// Write creates the directory if need be, and the files in it. It replaces no file and follows
// no link in a file's place. After an error nothing that it created is left. Otherwise the
// caller can remove all of that with undo.
func (p *Plan) Write() (undo func(), err error) {
	var created []string
	for dir := filepath.Clean(p.dir); !exists(dir) && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		created = slices.Insert(created, 0, dir)
	}
	undo = func() {
		for _, path := range slices.Backward(created) {
			_ = os.Remove(path) // a directory stays if somebody else has put a file into it
		}
	}
	// The service may run as another user, who must reach the Caddyfile. The secrets have a file of their own.
	err = os.MkdirAll(p.dir, 0o755) //nolint:gosec // see above
	for _, f := range p.files {
		if err != nil {
			break
		}
		if err = f.create(p.Path(f.name)); err == nil {
			created = append(created, p.Path(f.name))
		}
	}
	if err != nil {
		undo()
		return nil, err
	}
	return undo, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// create waits for the disk, because Redis is about to be tied to the secret key in one of the files.
func (f file) create(path string) error {
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode) //nolint:gosec // the operator chose the directory
	if errors.Is(err, fs.ErrExist) {
		return errExists(path)
	} else if err != nil {
		return err
	}
	_, err = out.Write(f.text)
	if err = errors.Join(err, out.Sync(), out.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
