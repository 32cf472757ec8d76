// Package cafile reads the certificates of private authorities.
package cafile

import (
	"crypto/x509"
	"fmt"
	"os"

	"vendorer/internal/fsutil/textfile"
)

// Read returns the PEM files at paths, joined.
func Read(paths []string) ([]byte, error) {
	var all []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("reading CA certificates: %w", err)
		}
		text, err := textfile.Decode(data)
		if err != nil || !x509.NewCertPool().AppendCertsFromPEM([]byte(text.Content)) {
			return nil, fmt.Errorf("%s holds no PEM certificate; convert a DER file with: openssl x509 -inform der", path)
		}
		all = append(all, text.Content+"\n"...)
	}
	return all, nil
}

// Roots returns the system's authorities and those in the files at paths. With
// no paths it returns nil, which to crypto/tls means the system's.
func Roots(paths []string) (*x509.CertPool, error) {
	certificates, err := Read(paths)
	if err != nil || len(paths) == 0 {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	roots.AppendCertsFromPEM(certificates)
	return roots, nil
}
