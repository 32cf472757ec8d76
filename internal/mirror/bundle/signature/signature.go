// Package signature signs and checks a stream with an SSH key, in OpenSSH's SSHSIG
// format, as ssh-keygen -Y sign and -Y verify do.
//
// There is no list of revoked keys, and a signature does not show that a stream is the newest.
// A signer's valid-after and valid-before are held against the clock at the time of the check.
package signature

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/hiddeco/sshsig"
	"golang.org/x/crypto/ssh"

	"vendorer/internal/fsutil/textfile"
)

const (
	// Namespace keeps a signature that was made for another purpose from passing.
	Namespace = "vendorer-bundle"
	// Suffix turns the name of a file into that of its signature.
	Suffix = ".sig"
	// maxFileBytes is far above the size of any key or signature.
	maxFileBytes = 1 << 20
)

// Sign returns the signature of all that write writes, as the text of its file.
func Sign(key ssh.Signer, write func(io.Writer) error) ([]byte, error) {
	var made *sshsig.Signature
	message, wait := consume(func(in io.Reader) (err error) {
		made, err = sshsig.Sign(in, key, sshsig.HashSHA512, Namespace)
		return err
	})
	err := write(message)
	signErr := wait(err)
	if err != nil {
		return nil, err
	} else if signErr != nil {
		return nil, fmt.Errorf("signing with the key %s: %w", ssh.FingerprintSHA256(key.PublicKey()), signErr)
	}
	return sshsig.Armor(made), nil
}

// consume has read take what is written to the writer. wait ends the stream, with
// a failure unless that is nil, and returns what read returned. Call it once.
func consume(read func(io.Reader) error) (_ io.Writer, wait func(failure error) error) {
	in, out := io.Pipe()
	done := make(chan error, 1)
	go func() {
		err := read(in)
		in.CloseWithError(err)
		done <- err
	}()
	return out, func(failure error) error {
		out.CloseWithError(failure)
		return <-done
	}
}

// Signature is one that was read from a file, and has yet to be checked.
type Signature struct {
	path string
	sig  *sshsig.Signature
}

// Read reads the signature at path.
func Read(path string) (*Signature, error) {
	text, err := readSmall(path)
	if err != nil {
		return nil, err
	}
	sig, err := sshsig.Unarmor([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%s is no SSH signature, or is damaged: %w", path, err)
	}
	if sig.Namespace != Namespace {
		return nil, fmt.Errorf("%s was made for the namespace %q; sign the bundle with ssh-keygen -Y sign -n %s", path, sig.Namespace, Namespace)
	}
	return &Signature{path, sig}, nil
}

// readSmall returns the text of a key or signature, with \n endings.
func readSmall(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes))
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return strings.TrimSpace(text.Content) + "\n", nil
}

// Fingerprint names the key that signed, as ssh-keygen does.
func (s *Signature) Fingerprint() string {
	if certificate, ok := s.sig.PublicKey.(*ssh.Certificate); ok {
		return ssh.FingerprintSHA256(certificate.Key)
	}
	return ssh.FingerprintSHA256(s.sig.PublicKey)
}

// Checking returns a reader of in that ends with io.EOF only if in is what was
// signed. So the bytes that are checked are the very ones that are used, and in
// may be a pipe. Close it after use.
func (s *Signature) Checking(in io.Reader) io.ReadCloser {
	message, wait := consume(func(in io.Reader) error {
		return sshsig.Verify(in, s.sig, s.sig.PublicKey, s.sig.HashAlgorithm, Namespace)
	})
	return &checker{in: io.TeeReader(in, message), wait: wait, path: s.path}
}

type checker struct {
	in   io.Reader
	wait func(error) error
	path string
	end  error // set once wait was called
}

func (c *checker) Read(p []byte) (int, error) {
	if c.end != nil {
		return 0, c.end
	}
	n, err := c.in.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if c.end = io.EOF; c.wait(nil) != nil {
		c.end = fmt.Errorf("it is not what %s signs: it was altered, or the signature is another bundle's", c.path)
	}
	return n, c.end
}

func (c *checker) Close() error {
	if c.end == nil {
		c.end = os.ErrClosed
		_ = c.wait(c.end) // it can only repeat that
	}
	return nil
}
