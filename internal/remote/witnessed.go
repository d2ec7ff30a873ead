package remote

import (
	"fmt"
	"strings"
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
