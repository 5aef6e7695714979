package fetch

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
)

// certificateBundle is the start of a PKCS #7 message that only carries certificates
// (RFC 5652, 5.1), as a .p7c file does. Its signatures are of no interest, which
// leaves too little to need a library.
type certificateBundle struct {
	ContentType asn1.ObjectIdentifier
	SignedData  struct {
		Version          int
		DigestAlgorithms asn1.RawValue
		Content          asn1.RawValue
		Certificates     asn1.RawValue `asn1:"tag:0"`
	} `asn1:"explicit,tag:0"`
}

// parseCertificates reads certificates or a bundle of them, in DER or PEM.
func parseCertificates(encoded []byte) ([]*x509.Certificate, error) {
	var der []byte
	for block, rest := pem.Decode(encoded); block != nil; block, rest = pem.Decode(rest) {
		der = append(der, block.Bytes...)
	}
	if der == nil {
		der = encoded
	}
	var bundle certificateBundle
	_, err := asn1.Unmarshal(der, &bundle)
	if err == nil {
		der = bundle.SignedData.Certificates.Bytes
	}
	return x509.ParseCertificates(der)
}
