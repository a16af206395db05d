package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
)

// networkTLS shows workers the certificate that they pin, and everyone else the site's if there is one.
func networkTLS(own tls.Certificate, settings func() *config.Config) (*tls.Config, error) {
	// It is read for each connection, so a renewed one needs no restart.
	choose := func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		site := settings().Auth
		if site.TLSCertFile == "" || hello.ServerName == wire.WorkerServerName {
			return &own, nil
		}
		certificate, err := tls.LoadX509KeyPair(site.TLSCertFile, site.TLSKeyFile)
		if err != nil {
			return nil, fmt.Errorf("load auth.tls_cert_file and auth.tls_key_file: %w", err)
		}
		return &certificate, nil
	}
	_, err := choose(&tls.ClientHelloInfo{})
	return &tls.Config{GetCertificate: choose, MinVersion: tls.VersionTLS12}, err
}

// ownCertificate loads the certificate that workers pin, and makes it the first time.
func ownCertificate(path string) (tls.Certificate, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if text, err = newCertificate(); err == nil {
			err = writeWhole(path, text)
		}
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	certificate, err := tls.X509KeyPair(text, text)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%s is damaged; delete it to have a new one made: %w", path, err)
	}
	return certificate, nil
}

// newCertificate returns a self-signed certificate and its key as PEM. It never expires, since it is pinned.
func newCertificate() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "belay"}, DNSNames: []string{wire.WorkerServerName},
		NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), nil
}

// writeWhole writes a private file that a crash leaves either complete or absent.
func writeWhole(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_CREATE|os.O_TRUNC|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
