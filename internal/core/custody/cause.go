package custody

import (
	"cmp"
	"fmt"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
)

// A Cause is why something is in doubt. The zero Cause says that it is not.
type Cause struct {
	Leaf uint64 // the revocation, the report or the rotation that puts it in doubt
	Why  string // completes "… is signed by the key, which "
}

// Against returns the cause for which the check of a receipt against the log calls its leaf suspect. keys is
// of the leaf's history. actors has read the own history of the leaf's actor, and the leaf's if that is one.
func Against(n inquiry.Noted, keys *Keys, actors *Actors) Cause {
	return cmp.Or(keys.doubtAt(n.Key, n.Index), actors.entry(n.Header, false), AgainstStatement(n, keys, actors))
}

// AgainstStatement returns the cause for which a verifier ignores what a statement says. For a record it returns none.
func AgainstStatement(n inquiry.Noted, keys *Keys, actors *Actors) Cause {
	if n.Statement == nil {
		return Cause{}
	}
	var signedAgain Cause
	if revocation, ok := keys.revoked.At(n.Statement.Key, n.Index); ok && n.Action == record.Reattest {
		signedAgain = Cause{revocation.Leaf, fmt.Sprintf("signs it again under a key that leaf %d revokes", revocation.Leaf)}
	}
	return cmp.Or(keys.doubted[n.Index], signedAgain, actors.statement(n))
}
