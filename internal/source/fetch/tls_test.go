package fetch

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

type identity struct {
	certificate *x509.Certificate
	key         crypto.Signer
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// issue signs a certificate for 127.0.0.1 that may sign others. A nil issuer makes a root.
func issue(name string, issuer *identity, issuerURL string) *identity {
	return issueFor(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), name, issuer, issuerURL)
}

func issueFor(key crypto.Signer, name string, issuer *identity, issuerURL string) *identity {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IssuingCertificateURL: strings.Fields(issuerURL),
	}
	if issuer == nil {
		issuer = &identity{template, key}
	}
	encoded := must(x509.CreateCertificate(rand.Reader, template, issuer.certificate, key.Public(), issuer.key))
	return &identity{must(x509.ParseCertificate(encoded)), key}
}

func (i *identity) certPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: i.certificate.Raw}))
}

func (i *identity) keyPEM() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(i.key))}))
}

// serveTLS sends no certificate but its own. It answers with the client's name and the
// request's body, or redirects to the parameter "to".
func serveTLS(t *testing.T, as *identity, config *tls.Config) string {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if to := r.URL.Query().Get("to"); to != "" {
			http.Redirect(w, r, to, http.StatusFound)
			return
		}
		body, _ := io.ReadAll(r.Body)
		fmt.Fprint(w, "hello", string(body))
		for _, client := range r.TLS.PeerCertificates {
			fmt.Fprint(w, " ", client.Subject.CommonName)
		}
	}))
	config.Certificates = []tls.Certificate{{Certificate: [][]byte{as.certificate.Raw}, PrivateKey: as.key}}
	server.TLS = config
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL
}

// expect fetches, and wants that body, or an error that holds want.
func expect(t *testing.T, client *Client, request Request, want string) {
	t.Helper()
	response, err := client.Fetch(t.Context(), request, Validators{})
	if err != nil {
		if !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		return
	}
	defer response.Release()
	if string(response.Body) != want {
		t.Errorf("got %q, want %q", response.Body, want)
	}
}

func TestNoConnectionServesOtherTLSSettings(t *testing.T) {
	root := issue("root", nil, "")
	ann, bob := issue("ann", root, ""), issue("bob", root, "")
	address := serveTLS(t, issue("site", root, ""), &tls.Config{ClientAuth: tls.RequestClientCert})
	client := newClient(t)
	expect(t, client, Request{URL: address, TLS: TLS{CA: root.certPEM(), Cert: ann.certPEM(), Key: ann.keyPEM()}}, "hello ann")
	expect(t, client, Request{URL: address, TLS: TLS{CA: root.certPEM(), Cert: bob.certPEM(), Key: bob.keyPEM()}}, "hello bob")
	expect(t, client, Request{URL: address, TLS: TLS{CA: root.certPEM()}}, "hello")
	expect(t, client, Request{URL: address, TLS: TLS{Insecure: true}}, "hello")
	expect(t, client, Request{URL: address, TLS: TLS{CA: issue("other", nil, "").certPEM()}}, "unknown authority")
	expect(t, client, Request{URL: address}, "give that certificate as tls.ca")

	away := address + "?to=" + strings.Replace(address, "127.0.0.1", "localhost", 1)
	expect(t, client, Request{URL: away, TLS: TLS{Insecure: true, Cert: ann.certPEM(), Key: ann.keyPEM()}}, "hello")
}

func TestMissingCertificatesAreFetchedOnce(t *testing.T) {
	var downloads atomic.Int32
	files := map[string]string{}
	store := serve(t, func(w http.ResponseWriter, r *http.Request) {
		downloads.Add(1)
		fmt.Fprint(w, files[r.URL.Path])
	})
	root := issue("root", nil, "")
	upper := issue("upper", root, "")
	lower := issue("lower", upper, "ldap://directory "+store+"/upper.pem")
	forged := issue("forged", nil, store+"/forged")
	files["/upper.pem"] = upper.certPEM()
	files["/lower.der"] = string(lower.certificate.Raw)
	files["/forged"] = forged.certPEM()
	files["/huge"] = strings.Repeat("x", 1<<20)
	trusting := TLS{CA: root.certPEM()}
	client := newClient(t)

	var site string
	for range 2 {
		site = serveTLS(t, issue("site", lower, store+"/lower.der"), &tls.Config{})
		expect(t, client, Request{URL: site, TLS: trusting, Body: "!"}, "hello!")
	}
	if downloads.Load() != 2 {
		t.Errorf("two certificates took %d downloads", downloads.Load())
	}
	// What was fetched is trusted for no request that lacks its root.
	expect(t, client, Request{URL: site}, "unknown authority")
	expect(t, client, Request{URL: serveTLS(t, issue("site", forged, store+"/forged"), &tls.Config{}), TLS: trusting}, "lead to no trusted one")
	expect(t, client, Request{URL: serveTLS(t, issue("site", lower, store+"/huge"), &tls.Config{}), TLS: trusting}, "at most 64 KB")
}

// bundle writes certificates as 'openssl crl2pkcs7 -nocrl' does.
func bundle(members ...*identity) []byte {
	var certificates []byte
	for _, member := range members {
		certificates = append(certificates, member.certificate.Raw...)
	}
	wrap := func(class, tag int, parts ...[]byte) []byte {
		return must(asn1.Marshal(asn1.RawValue{Class: class, Tag: tag, IsCompound: true, Bytes: slices.Concat(parts...)}))
	}
	kind := func(last int) []byte { return must(asn1.Marshal(asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, last})) }
	none := wrap(asn1.ClassUniversal, asn1.TagSet)
	signedData := wrap(asn1.ClassUniversal, asn1.TagSequence, must(asn1.Marshal(1)), none,
		wrap(asn1.ClassUniversal, asn1.TagSequence, kind(1)), wrap(asn1.ClassContextSpecific, 0, certificates), none)
	return wrap(asn1.ClassUniversal, asn1.TagSequence, kind(2), wrap(asn1.ClassContextSpecific, 0, signedData))
}

func TestMissingCertificatesMayComeInABundle(t *testing.T) {
	files := map[string][]byte{}
	store := serve(t, func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(files[r.URL.Path]) })
	root := issue("root", nil, "")
	upper := issue("upper", root, "")
	lower := issue("lower", upper, store+"/upper.p7c")
	stranger := issue("stranger", nil, "")
	files["/upper.p7c"] = bundle(upper)
	files["/lower.p7c"] = bundle(stranger, lower)
	files["/both.p7b"] = pem.EncodeToMemory(&pem.Block{Type: "PKCS7", Bytes: bundle(upper, lower)})
	files["/both.pem"] = []byte(upper.certPEM() + lower.certPEM())
	files["/stranger.p7c"] = bundle(stranger)
	files["/empty.p7c"] = bundle()
	client := newClient(t)
	for file, want := range map[string]string{
		"/lower.p7c": "hello", "/both.p7b": "hello", "/both.pem": "hello", "/stranger.p7c": "unknown authority", "/empty.p7c": "it is no certificate",
	} {
		site := serveTLS(t, issue("site", lower, store+file), &tls.Config{})
		expect(t, client, Request{URL: site, TLS: TLS{CA: root.certPEM()}}, want)
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAMissingCertificateIsFetchedUnderTheGuard(t *testing.T) {
	store := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the guard was passed by") })
	root := issue("root", nil, "")
	site := serveTLS(t, issue("site", issue("middle", root, ""), store), &tls.Config{})
	client := New(Config{Guard: func(base *http.Transport) http.RoundTripper {
		return roundTripFunc(func(r *http.Request) (*http.Response, error) {
			if !strings.HasSuffix(site, r.URL.Host) {
				return nil, fmt.Errorf("%s is closed", r.URL.Host)
			}
			return base.RoundTrip(r)
		})
	}})
	expect(t, client, Request{URL: site, TLS: TLS{CA: root.certPEM()}}, "is closed")
	expect(t, client, Request{URL: site, Proxy: store}, "cannot judge a query's proxy")
}

func TestRSAKeyExchangeIsOfferedOnlyWhereNothingElseWorks(t *testing.T) {
	site := issueFor(must(rsa.GenerateKey(rand.Reader, 2048)), "site", nil, "")
	trusting := TLS{CA: site.certPEM()}
	var hellos atomic.Int32
	old := serveTLS(t, site, &tls.Config{
		MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256},
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			hellos.Add(1)
			return nil, nil
		},
	})
	modern := serveTLS(t, site, &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		if slices.Contains(hello.CipherSuites, tls.TLS_RSA_WITH_AES_128_GCM_SHA256) {
			t.Error("another server was offered RSA key exchange")
		}
		return nil, nil
	}})
	client := newClient(t)
	expect(t, client, Request{URL: old, TLS: trusting, Body: "!"}, "hello!")
	client.Close()
	expect(t, client, Request{URL: old + "?to=" + modern, TLS: trusting}, "hello")
	if hellos.Load() != 3 {
		t.Errorf("two connections took %d handshakes, want one more", hellos.Load())
	}
	expect(t, client, Request{URL: old}, "unknown authority")
}

func TestMistakesInTheSettingsRepeatNoSecret(t *testing.T) {
	ann := issue("ann", nil, "")
	for want, request := range map[string]Request{
		"tls.ca: must be the text":      {TLS: TLS{CA: "/etc/ssl/ca.pem"}},
		"tls.cert: holds a private key": {TLS: TLS{Cert: ann.certPEM() + ann.keyPEM()}},
		"tls.key: is missing":           {TLS: TLS{Cert: ann.certPEM()}},
		"tls.cert: is missing":          {TLS: TLS{Key: "hunter2"}},
		"tls.key: must be the PEM text": {TLS: TLS{Cert: ann.certPEM(), Key: issue("bob", nil, "").keyPEM()}},
		"proxy: must start with":        {Proxy: "ann:hunter2@proxy.example:3128"},
		"proxy: must have a host":       {Proxy: "http://ann:12/hunter2@proxy.example"},
		"accept_status: 304 is not":     {AcceptStatus: []int{404, 304}},
	} {
		request.URL = exampleURL
		err := request.Validate()
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
