package store

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"

	"github.com/go-sql-driver/mysql"
)

// A Trust says which certificate a database must have. Its zero value leaves TLS to the DSN.
type Trust struct {
	// Authorities holds the certificates in PEM that the database's must chain to. With nil they are the system's.
	Authorities []byte
	// ServerName, if set, is the name that the certificate must have.
	ServerName string
}

// IsZero reports whether t asks for nothing.
func (t Trust) IsZero() bool { return t.Authorities == nil && t.ServerName == "" }

// apply makes a configuration require TLS and a trusted certificate, whatever its DSN says.
func (t Trust) apply(config *mysql.Config) error {
	if t.IsZero() {
		return nil
	}
	config.AllowFallbackToPlaintext = false
	config.TLS = &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.Authorities == nil {
		return nil
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(t.Authorities) {
		return errors.New("the file of the database's authorities holds no certificate in PEM; it needs a block that begins with -----BEGIN CERTIFICATE-----")
	}
	// The standard check cannot leave out the name, so this one takes its place.
	config.TLS.InsecureSkipVerify = true
	config.TLS.VerifyConnection = func(state tls.ConnectionState) error { return t.verify(roots, state.PeerCertificates) }
	return nil
}

// verify checks the certificates that a server has sent, of which its own is the first.
func (t Trust) verify(roots *x509.CertPool, sent []*x509.Certificate) error {
	if len(sent) == 0 {
		return errors.New("the database server sent no certificate")
	}
	own, intermediates := sent[0], x509.NewCertPool()
	for _, c := range sent[1:] {
		intermediates.AddCert(c)
	}
	if _, err := own.Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates}); err != nil {
		return fmt.Errorf("the database's certificate, issued by %q, is not valid under the given authorities: %w", own.Issuer, err)
	}
	if t.ServerName == "" {
		return nil
	}
	if len(own.DNSNames) > 0 || len(own.IPAddresses) > 0 {
		if err := own.VerifyHostname(t.ServerName); err != nil {
			return fmt.Errorf("the database's certificate has another name: %w", err)
		}
		return nil
	}
	// A private authority may put the server's name in the subject alone.
	if !strings.EqualFold(own.Subject.CommonName, t.ServerName) {
		return fmt.Errorf("the database's certificate has another name: its only name is %q, not %q", own.Subject.CommonName, t.ServerName)
	}
	return nil
}

// explainHandshake adds a next step to the errors of a connection that has failed for want of TLS or of trust.
func explainHandshake(err error) error {
	if errors.Is(err, mysql.ErrNoTLS) {
		return fmt.Errorf("%w; give the database server a certificate", err)
	}
	if errors.As(err, new(*tls.CertificateVerificationError)) {
		return fmt.Errorf("%w; give the authority that issued the database's certificate, or the name that it has", err)
	}
	return err
}
