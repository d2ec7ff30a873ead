package personality

import (
	"context"

	"example.com/pinlog/personality/internal/store"
)

// Upgrade lets a log write leaves of format 2, for the records that the rules of format 1 reject. It
// reports false if the log could do so already, as a new one can. The log may be running.
//
// An upgrade cannot be undone. The first such leaf stops every auditing witness and replica that knows
// only format 1, so bring those up to date first.
func Upgrade(ctx context.Context, c Config) (changed bool, err error) {
	err = withStore(ctx, c, func(s *store.Store) error {
		if upgraded, err := s.Upgraded(ctx); err != nil || upgraded {
			return err
		}
		changed = true
		return s.Upgrade(ctx)
	})
	return changed && err == nil, err
}
