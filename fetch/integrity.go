package fetch

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"strings"
)

// Integrity is a checksum with its algorithm. It is comparable; the zero value
// means that there is none.
type Integrity struct {
	algorithm string
	sum       string
}

// ParseIntegrity parses a Subresource Integrity string such as
// "sha256-BASE64". The empty string gives the zero Integrity.
func ParseIntegrity(text string) (Integrity, error) {
	if text == "" {
		return Integrity{}, nil
	}
	algorithm, encoded, _ := strings.Cut(text, "-")
	sum, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	if h := newHash(algorithm); h == nil || err != nil || len(sum) != h.Size() {
		return Integrity{}, fmt.Errorf("invalid integrity %q: want sha256-, sha384- or sha512- and the hash in base64", text)
	}
	return Integrity{algorithm, string(sum)}, nil
}

// ParseHex parses a SHA-256 in hexadecimal. The empty string gives the zero
// Integrity.
func ParseHex(text string) (Integrity, error) {
	if text == "" {
		return Integrity{}, nil
	}
	sum, err := hex.DecodeString(text)
	if err != nil || len(sum) != sha256.Size {
		return Integrity{}, fmt.Errorf("invalid sha256 %q: want 64 hexadecimal digits", text)
	}
	return Integrity{"sha256", string(sum)}, nil
}

// SHA256 returns the SHA-256 of data.
func SHA256(data []byte) Integrity {
	sum := sha256.Sum256(data)
	return Integrity{"sha256", string(sum[:])}
}

// IsZero reports whether there is no checksum.
func (i Integrity) IsZero() bool { return i == Integrity{} }

// Algorithm returns "sha1", "sha256", "sha384" or "sha512", or "" for none.
func (i Integrity) Algorithm() string { return i.algorithm }

// Hex returns the hash in lower-case hexadecimal.
func (i Integrity) Hex() string { return hex.EncodeToString([]byte(i.sum)) }

// String returns the Subresource Integrity form, or "" for none.
func (i Integrity) String() string {
	if i.IsZero() {
		return ""
	}
	return i.algorithm + "-" + base64.StdEncoding.EncodeToString([]byte(i.sum))
}

// NewHash returns a hash of i's algorithm, or of SHA-256 if i is zero.
func (i Integrity) NewHash() hash.Hash {
	if i.IsZero() {
		return sha256.New()
	}
	return newHash(i.algorithm)
}

// Of returns the checksum of what was written to h, which came from i.NewHash.
func (i Integrity) Of(h hash.Hash) Integrity {
	if i.IsZero() {
		i.algorithm = "sha256"
	}
	return Integrity{i.algorithm, string(h.Sum(nil))}
}

// MarshalText implements encoding.TextMarshaler.
func (i Integrity) MarshalText() ([]byte, error) { return []byte(i.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (i *Integrity) UnmarshalText(text []byte) (err error) {
	*i, err = ParseIntegrity(string(text))
	return err
}

func newHash(algorithm string) hash.Hash {
	switch algorithm {
	case "sha1": // Bazel still takes it
		return sha1.New()
	case "sha256":
		return sha256.New()
	case "sha384":
		return sha512.New384()
	case "sha512":
		return sha512.New()
	}
	return nil
}
