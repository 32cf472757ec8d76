package signature

import (
	"crypto/ed25519"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	. "vendorer/internal/mirror/mirrortest"
)

func newKey(t *testing.T) ssh.Signer {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	return Must(ssh.NewSignerFromKey(private))
}

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func signedBy(t *testing.T, key ssh.Signer) *Signature {
	text := Must(Sign(key, func(out io.Writer) error {
		_, err := io.WriteString(out, "bundle")
		return err
	}))
	return Must(Read(saved(t, strings.ReplaceAll(string(text), "\n", "\r\n"))))
}

func TestChecking(t *testing.T) {
	signature := signedBy(t, newKey(t))
	for _, text := range []string{"bundle", "bundl", "bundles", ""} {
		in := signature.Checking(strings.NewReader(text))
		if _, err := io.ReadAll(in); (err == nil) != (text == "bundle") {
			t.Errorf("reading %q: %v", text, err)
		}
		in.Close()
	}
}

func TestAllow(t *testing.T) {
	now := time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)
	key, authority := newKey(t), newKey(t)
	certified := func(kind uint32, until time.Time, names ...string) ssh.Signer {
		certificate := &ssh.Certificate{Key: key.PublicKey(), CertType: kind, ValidPrincipals: names, ValidBefore: uint64(until.Unix())}
		if err := certificate.SignCert(rand.Reader, authority); err != nil {
			t.Fatal(err)
		}
		return Must(ssh.NewCertSigner(certificate, key))
	}
	public := func(key ssh.Signer) string {
		return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key.PublicKey())))
	}
	keys, later := strings.NewReplacer("KEY", public(key), "AUTHORITY", public(authority)), now.Add(time.Hour)
	for _, c := range []struct {
		file string
		key  ssh.Signer
		want string // the name, or part of the error
	}{
		{"\uFEFF# keys\r\n\r\n ann,bob\tKEY a \"comment\r\n", key, "=ann"},
		{`"ann b" Namespaces="git,vendorer-*",valid-after="20300101",valid-before="203006151200Z" KEY`, key, "=ann b"},
		{`ann valid-before="20200101" KEY` + "\nbob KEY", key, "=bob"},
		{`ann namespaces="git" KEY`, key, "namespaces leave out"},
		{`ann namespaces="*,!vendorer-bundle" KEY`, key, "namespaces leave out"},
		{`ann valid-after="20300615120001Z" KEY`, key, "not valid until"},
		{`ann valid-before="20300615115959Z" KEY`, key, "expired"},
		{`ann valid-before="2030-01-01" KEY`, key, `:1: "2030-01-01" is no time`},
		{`ann valid-before="00010101Z" KEY`, key, "is no time"},
		{`ann namespaces=git KEY`, key, "double quotes"},
		{`ann namespaces="git",namespaces="*" KEY`, key, "twice"},
		{`ann restrict KEY`, key, "is no option"},
		{`namespaces="git" KEY`, key, "no name"},
		{`cert-authority KEY`, key, "no name"},
		{"KEY ann", key, "no name"},
		{"ann ssh-ed25519 AAAA", key, "want names"},
		{"# none", key, "allows no signer"},
		{"!ann KEY", key, "excludes every name"},
		{"ann AUTHORITY", key, "does not list"},
		{"ann cert-authority KEY", key, "does not list"},
		{"a* cert-authority AUTHORITY", certified(ssh.UserCert, later, "bob", "ann"), "=ann"},
		{"a* AUTHORITY", certified(ssh.UserCert, later, "ann"), "does not list"},
		{"*,!ann cert-authority AUTHORITY", certified(ssh.UserCert, later, "ann"), "none of whom"},
		{"* cert-authority AUTHORITY", certified(ssh.UserCert, now, "ann"), "expired"},
		{"* cert-authority AUTHORITY", certified(ssh.HostCert, later, "ann"), "a host's"},
	} {
		var got string
		signers, err := ReadSigners(saved(t, keys.Replace(c.file)))
		if err == nil {
			got, err = signers.Allow(signedBy(t, c.key), "", now)
		}
		if name, allowed := strings.CutPrefix(c.want, "="); allowed && (err != nil || got != name) || !allowed && (err == nil || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("%s: got %q, %v; want %s", c.file, got, err, c.want)
		}
	}
}
