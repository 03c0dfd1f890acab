package egress

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"os"
)

const maxCAFileBytes = 4 << 20

// LoadRoots returns the system's roots together with the certificates in a PEM
// file. An empty path gives nil, which means the system's alone. One damaged
// certificate fails the whole file, since skipping it would fail deliveries.
func LoadRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := readCAFile(path)
	if err != nil {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		return nil, fmt.Errorf("reading the system's certificates: %w", err)
	}
	const begin = "-----BEGIN CERTIFICATE-----"
	parts := bytes.Split(text, []byte(begin))[1:]
	if len(parts) == 0 {
		return nil, fmt.Errorf("%s holds no certificate; give a PEM file, with a %s line", path, begin)
	}
	for i, part := range parts {
		block, _ := pem.Decode(append([]byte(begin), part...))
		if block == nil {
			return nil, fmt.Errorf("certificate %d in %s is cut short or is not PEM; export it again", i+1, path)
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d in %s is damaged (%w); export it again", i+1, path, err)
		}
		roots.AddCert(cert)
	}
	return roots, nil
}

func readCAFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxCAFileBytes+1))
	if len(text) > maxCAFileBytes {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", path, maxCAFileBytes>>20)
	}
	return text, err
}
