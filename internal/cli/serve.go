package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"
)

const drainTimeout = 20 * time.Second

// A Listener is the listening side of a serve command.
type Listener struct {
	Logger *slog.Logger
	URL    string
	// LocalURL is where a client on this machine finds the server. With TLS it is empty, since only the certificate has the name.
	LocalURL string

	listener    net.Listener
	connections connections
}

// ServerFlags adds the flags that Listen needs.
func ServerFlags(cmd *cobra.Command, address string) {
	cmd.Flags().String("listen", address, "`ADDR` to listen on")
	cmd.Flags().String("tls-cert", "", "`FILE` with a certificate chain in PEM, to serve HTTPS")
	cmd.Flags().String("tls-key", "", "`FILE` with that certificate's key")
	cmd.Flags().Int64("max-connections", 4096, "`N` connections to serve at once; further ones are answered 503")
	cmd.Flags().String("log-format", "text", "`FORMAT` of the lines on standard error: text or json")
}

// Listen opens the address that the flags give. Call it before anything else is started, so that a port which
// is in use changes nothing on disk.
func Listen(cmd *cobra.Command) (*Listener, error) {
	flag := func(name string) string { return cmd.Flag(name).Value.String() }
	s := &Listener{}
	switch flag("log-format") {
	case "text":
		s.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	case "json":
		s.Logger = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	default:
		return nil, Usagef(cmd, "--log-format must be text or json")
	}
	s.connections.limit, _ = cmd.Flags().GetInt64("max-connections")
	if s.connections.limit < 1 || s.connections.limit > 1<<24 {
		return nil, Usagef(cmd, "--max-connections must be from 1 to %d", 1<<24)
	}
	var secure *tls.Config
	if flag("tls-cert") != "" || flag("tls-key") != "" {
		if err := Require(cmd, "tls-cert", "tls-key"); err != nil {
			return nil, err
		}
		chain, chainErr := ReadFlagText(cmd, "tls-cert")
		key, keyErr := ReadFlagText(cmd, "tls-key")
		if err := errors.Join(chainErr, keyErr); err != nil {
			return nil, err
		}
		certificate, err := tls.X509KeyPair(chain, key)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	if err := Require(cmd, "listen"); err != nil {
		return nil, err
	}
	var err error
	if s.listener, err = new(net.ListenConfig).Listen(cmd.Context(), "tcp", flag("listen")); err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	s.listener = s.connections.bound(s.listener)
	address := s.listener.Addr().(*net.TCPAddr)
	s.URL = "http://" + address.String()
	if secure != nil {
		s.URL, s.listener = "https://"+address.String(), tls.NewListener(s.listener, secure)
		return s, nil
	}
	s.LocalURL = s.URL
	if address.IP.IsUnspecified() {
		s.LocalURL = fmt.Sprintf("http://127.0.0.1:%d", address.Port)
	}
	if !address.IP.IsLoopback() {
		s.Logger.Warn("listening beyond loopback without TLS: all that is sent, tokens too, can be read on the way; give --tls-cert or put a TLS proxy in front")
	}
	return s, nil
}

// Serve answers requests until ctx ends, and then lets those under way finish.
func (s *Listener) Serve(ctx context.Context, handler http.Handler) error {
	server := &http.Server{
		Handler:           s.connections.guard(handler),
		ConnContext:       s.connections.opened,
		ConnState:         s.connections.changed,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       2 * time.Minute,
		WriteTimeout:      5 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(s.Logger.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(s.listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	s.Logger.Info("stopping")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		return errors.Join(fmt.Errorf("some requests were cut off: %w", err), server.Close())
	}
	return nil
}
