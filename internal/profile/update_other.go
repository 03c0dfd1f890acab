//go:build !unix

package profile

import (
	"io/fs"
	"os"
)

// Only Unix systems have the locks and the owners that an update looks after.

func lock(*os.File) error { return nil }

func keepOwner(*os.File, fs.FileInfo) error { return nil }
