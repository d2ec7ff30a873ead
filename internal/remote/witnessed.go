package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/policy"
)

// Witnessed returns the same log, as it stands at the newest checkpoint that one of its
// witnesses has cosigned. The witness is given by the id of its key.
func (s *Server) Witnessed(keyID uint32) *Server {
	witnessed := *s
	witnessed.under = fmt.Sprintf("witnessed/%08x/", keyID)
	return &witnessed
}

// locate returns where a path is below the server's base. Tiles are the same under every checkpoint.
func (s *Server) locate(path string) string {
	if strings.HasPrefix(path, "tile/") {
		return path
	}
	return s.under + path
}

// Paced returns the log as it stands under each of a policy's witnesses that the log paces. Ask for them
// when the log's own checkpoint lacks the policy's quorum. The most promising comes first: those whose
// checkpoint has the quorum, and of those the largest. The caller must still check all that it reads.
func (s *Server) Paced(ctx context.Context, trusted *policy.Policy) ([]*Server, error) {
	type found struct {
		server *Server
		met    bool
		size   uint64
	}
	var all []found
	for _, w := range trusted.Witnesses {
		one := found{server: s.Witnessed(w.KeyID())}
		note, err := one.server.Checkpoint(ctx)
		refusal, refused := errors.AsType[*StatusError](err)
		switch {
		case refused && refusal.Code == "not-cosigned":
		case errors.Is(err, fs.ErrNotExist), refused && refusal.Status == http.StatusForbidden: // See [Server.Read].
			continue
		case err != nil:
			return nil, err
		}
		if c, err := trusted.OpenSigned(note); err == nil {
			one.met, one.size = trusted.Met(c.Cosigned), c.Size
		}
		all = append(all, one)
	}
	slices.SortStableFunc(all, func(a, b found) int { return cmp.Compare(b.size, a.size) })
	var met, others []*Server
	for _, one := range all {
		if one.met {
			met = append(met, one.server)
		} else {
			others = append(others, one.server)
		}
	}
	return append(met, others...), nil
}

// Quorate calls use with the log. If that fails with [policy.ErrQuorum], it calls use with each server
// that [Server.Paced] returns, until one has the quorum. If none has, it returns the first error.
func (s *Server) Quorate(ctx context.Context, trusted *policy.Policy, use func(*Server) error) error {
	lacking := use(s)
	if !errors.Is(lacking, policy.ErrQuorum) {
		return lacking
	}
	paced, err := s.Paced(ctx, trusted)
	if err != nil {
		return fmt.Errorf("%w; and the checkpoints of its paced witnesses cannot be read: %w", lacking, err)
	}
	// A write waits for each witness in turn. Only after that can the first one's checkpoint have the last one's cosignature.
	for _, server := range slices.Concat(paced, paced[:max(len(paced)-1, 0)]) {
		if err := use(server); !errors.Is(err, policy.ErrQuorum) {
			return err
		}
	}
	return lacking
}
