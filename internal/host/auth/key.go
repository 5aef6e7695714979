package auth

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"hash/crc32"
	"math/big"
	"strings"
	"time"
)

const (
	keyPrefix  = "peercq-key-"
	secretSize = 32
	// ServerName is in every peer's certificate, whatever its address: what a
	// certificate proves is that its holder has the ring's key.
	ServerName = "peercq"
)

// Certificates do not expire: their holders can issue new ones at will, so
// dates would add nothing but a way for a wrong clock to split the ring.
var (
	notBefore = time.Unix(0, 0)
	notAfter  = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
)

// NewSecret makes the text of a new ring key. It ends in a checksum, so that a
// damaged copy is refused rather than taken for the key of another ring.
func NewSecret() string {
	secret := make([]byte, secretSize)
	rand.Read(secret)
	return keyPrefix + base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(secret, crc32.ChecksumIEEE(secret)))
}

// Fingerprint is the SHA-256 of the public key of a ring key's certificate
// authority. It is no secret.
type Fingerprint [sha256.Size]byte

func fingerprintOf(authority *x509.Certificate) Fingerprint {
	return sha256.Sum256(authority.RawSubjectPublicKeyInfo)
}

// ID is the short name by which people tell keys apart.
func (f Fingerprint) ID() string { return hex.EncodeToString(f[:8]) }

// serverName asks a peer that holds several keys for this one's certificate.
func (f Fingerprint) serverName() string { return f.ID() + "." + ServerName }

// Key is what derives from one ring key. The secret itself is not kept.
type Key struct {
	Fingerprint
	tokenSecret []byte
	authority   *x509.Certificate
	// certificate is this process's own, with a private key that never leaves it.
	certificate tls.Certificate
}

// ParseKey reads the text of NewSecret. Its errors never quote the text.
func ParseKey(text string) (*Key, error) {
	encoded, ok := strings.CutPrefix(text, keyPrefix)
	if !ok {
		return nil, fmt.Errorf("not a ring key, which starts with %q; make one with \"peerctl key create\"", keyPrefix)
	}
	raw, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || len(raw) != secretSize+crc32.Size || binary.BigEndian.Uint32(raw[secretSize:]) != crc32.ChecksumIEEE(raw[:secretSize]) {
		return nil, errors.New("the key is cut short or mistyped; copy it again")
	}
	return deriveKey(raw[:secretSize])
}

// The labels of the derivation may never change: they would make another key.
func deriveKey(secret []byte) (*Key, error) {
	tokenSecret, err := hkdf.Key(sha256.New, secret, nil, "peercq tokens", 32)
	if err != nil {
		return nil, fmt.Errorf("derive the token secret: %w", err)
	}
	signer, err := deriveSigner(secret)
	if err != nil {
		return nil, fmt.Errorf("derive the certificate authority: %w", err)
	}
	key := &Key{tokenSecret: tokenSecret}
	if err := key.issueCertificates(signer); err != nil {
		return nil, fmt.Errorf("issue a certificate: %w", err)
	}
	return key, nil
}

// deriveSigner uses P-256, which every gRPC library verifies.
func deriveSigner(secret []byte) (*ecdsa.PrivateKey, error) {
	// One candidate in 2^32 is too large for the curve.
	for attempt := 0; ; attempt++ {
		scalar, err := hkdf.Key(sha256.New, secret, nil, fmt.Sprint("peercq authority ", attempt), 32)
		if err != nil {
			return nil, err
		}
		if signer, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), scalar); err == nil {
			return signer, nil
		}
	}
}

func (k *Key) issueCertificates(signer *ecdsa.PrivateKey) error {
	public, err := x509.MarshalPKIXPublicKey(signer.Public())
	if err != nil {
		return err
	}
	k.Fingerprint = sha256.Sum256(public)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{CommonName: "PeerCQ ring " + k.ID()},
		NotBefore:    notBefore, NotAfter: notAfter,
		KeyUsage: x509.KeyUsageCertSign,
		IsCA:     true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}
	authority, err := x509.CreateCertificate(rand.Reader, template, template, signer.Public(), signer)
	if err != nil {
		return err
	}
	if k.authority, err = x509.ParseCertificate(authority); err != nil {
		return err
	}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	leaf, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{
		Subject:   pkix.Name{CommonName: "PeerCQ peer"},
		DNSNames:  []string{ServerName, k.serverName()},
		NotBefore: notBefore, NotAfter: notAfter,
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, k.authority, private.Public(), signer)
	k.certificate = tls.Certificate{Certificate: [][]byte{leaf, authority}, PrivateKey: private}
	return err
}

// AuthorityPEM is the certificate by which any TLS client can verify a peer.
func (k *Key) AuthorityPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: k.authority.Raw})
}

// String keeps key material out of anything that prints a key by mistake.
func (k *Key) String() string { return "key " + k.ID() }
