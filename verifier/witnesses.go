package verifier

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/remote"
)

const askTimeout = 10 * time.Second

// A witnessed is the checkpoint that one witness holds. The log has signed it,
// so a witness cannot invent one to make the log look bad.
type witnessed struct {
	name string
	*policy.Checkpoint
}

// askWitnesses returns what the policy's witnesses hold of a log, largest first,
// if the options ask for that. Those that gave nothing are noted in the report.
func (v *Verifier) askWitnesses(ctx context.Context, r *Report, origin string) ([]witnessed, error) {
	if !v.opts.AskWitnesses {
		return nil, nil
	}
	var (
		held []witnessed
		mu   sync.Mutex
		wg   sync.WaitGroup
	)
	r.Asked = map[string]string{}
	for _, w := range v.policy.Witnesses {
		wg.Go(func() {
			c, err := v.askWitness(ctx, w, origin)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				r.Asked[w.Name] = "not checked: " + err.Error()
			} else {
				held = append(held, witnessed{w.Name, c})
			}
		})
	}
	wg.Wait()
	if len(held) == 0 {
		return nil, errors.New("no witness in the policy gave its checkpoint, so the log could not be checked against any")
	}
	slices.SortFunc(held, func(a, b witnessed) int { return cmp.Or(cmp.Compare(b.Size, a.Size), cmp.Compare(a.name, b.name)) })
	return held, nil
}

// askWitness returns the checkpoint of a log that one witness has cosigned last.
func (v *Verifier) askWitness(ctx context.Context, w *policy.WitnessLine, origin string) (*policy.Checkpoint, error) {
	if w.URL == "" {
		return nil, errors.New("the policy has no URL for it")
	}
	server, err := remote.OpenURL(w.URL, v.opts.Client)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	note, err := server.Get(ctx, fmt.Sprintf("%x/checkpoint", sha256.Sum256([]byte(origin))), policy.MaxNoteSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("it has no checkpoint of this log, or no route for it")
	} else if err != nil {
		return nil, err
	}
	c, err := v.policy.OpenSigned(note)
	if err != nil {
		return nil, err
	}
	if _, cosigned := c.Cosigned[w.Name]; !cosigned || c.Origin != origin {
		return nil, errors.New("its answer is not a checkpoint of this log that it has cosigned")
	}
	return c, nil
}
