package signature

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// Keyring finds private keys, as ssh-keygen does. Close it once the key is used.
type Keyring struct {
	// AgentSocket is the value of SSH_AUTH_SOCK, and may be empty.
	AgentSocket string
	// Passphrase asks for that of the key at path.
	Passphrase func(ctx context.Context, path string) ([]byte, error)

	agent net.Conn
}

// Close ends the connection to the agent, if there is one.
func (k *Keyring) Close() {
	if k.agent != nil {
		k.agent.Close()
	}
}

// Key returns the key at path. That holds a private key, or else a public key or
// certificate whose private key is in the agent or in the file beside it. The agent
// is tried before a passphrase is asked for.
func (k *Keyring) Key(ctx context.Context, path string) (ssh.Signer, error) {
	text, err := readSmall(path)
	if err != nil {
		return nil, err
	}
	public, _, _, _, err := ssh.ParseAuthorizedKey([]byte(text))
	if err != nil {
		return k.privateKey(ctx, path, text)
	}
	certificate, certified := public.(*ssh.Certificate)
	if certified {
		public = certificate.Key
	}
	key := k.fromAgent(ctx, public)
	if key == nil {
		private := strings.TrimSuffix(strings.TrimSuffix(path, ".pub"), "-cert")
		if text, err = readSmall(private); err != nil || private == path {
			return nil, fmt.Errorf("%s is a public key, and no SSH agent holds its private key; add that with ssh-add, or name its file", path)
		}
		if key, err = k.privateKey(ctx, private, text); err != nil {
			return nil, err
		} else if !sameKey(key.PublicKey(), public) {
			return nil, fmt.Errorf("%s is not the private key of %s", private, path)
		}
	}
	if certified {
		return certifiedKey(certificate, key)
	}
	return key, nil
}

func (k *Keyring) privateKey(ctx context.Context, path, text string) (ssh.Signer, error) {
	key, err := ssh.ParsePrivateKey([]byte(text))
	if err == nil {
		return key, nil
	}
	var public ssh.PublicKey
	locked, isLocked := errors.AsType[*ssh.PassphraseMissingError](err)
	if isLocked && locked.PublicKey != nil {
		public = locked.PublicKey
	} else if beside, err := readSmall(path + ".pub"); err == nil {
		public, _, _, _, _ = ssh.ParseAuthorizedKey([]byte(beside)) // nil if it is none
	}
	if key := k.fromAgent(ctx, public); key != nil {
		return key, nil
	}
	if isLocked {
		passphrase, askErr := k.Passphrase(ctx, path)
		if askErr != nil {
			return nil, askErr
		}
		key, err = ssh.ParsePrivateKeyWithPassphrase([]byte(text), passphrase)
		if errors.Is(err, x509.IncorrectPasswordError) || len(passphrase) == 0 {
			return nil, fmt.Errorf("the passphrase of %s is wrong", path)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s is no SSH key that can be read: %w; for a hardware key, add it to the agent with ssh-add", path, err)
	}
	return key, nil
}

// fromAgent returns the agent's key for public, or nil. An agent that does not
// answer is like one that lacks the key.
func (k *Keyring) fromAgent(ctx context.Context, public ssh.PublicKey) ssh.Signer {
	if k.AgentSocket == "" || public == nil {
		return nil
	}
	k.Close()
	conn, err := new(net.Dialer).DialContext(ctx, "unix", k.AgentSocket)
	if err != nil {
		return nil
	}
	k.agent = conn
	context.AfterFunc(ctx, func() { conn.Close() }) // it may be waiting for a touch
	keys, _ := agent.NewClient(conn).Signers()
	for _, key := range keys {
		if sameKey(key.PublicKey(), public) {
			return key
		}
	}
	return nil
}

func sameKey(a, b ssh.PublicKey) bool { return bytes.Equal(a.Marshal(), b.Marshal()) }

func certifiedKey(certificate *ssh.Certificate, key ssh.Signer) (ssh.Signer, error) {
	signer, err := ssh.NewCertSigner(certificate, key)
	if rsa, ok := signer.(ssh.AlgorithmSigner); ok && certificate.Key.Type() == ssh.KeyAlgoRSA {
		return rsaSHA512{rsa}, nil
	}
	return signer, err
}

// rsaSHA512 keeps a certified RSA key from signing with SHA-1, which OpenSSH refuses.
type rsaSHA512 struct{ ssh.AlgorithmSigner }

func (s rsaSHA512) Sign(random io.Reader, data []byte) (*ssh.Signature, error) {
	return s.SignWithAlgorithm(random, data, ssh.KeyAlgoRSASHA512)
}
