package api

import (
	"math"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// rates holds a bucket for each token, with room for one second's requests.
type rates struct{ buckets sync.Map } // token name → *rate.Limiter

func (r *rates) take(token string, perSecond float64, now time.Time) error {
	if perSecond == 0 {
		return nil
	}
	found, ok := r.buckets.Load(token)
	if !ok {
		found, _ = r.buckets.LoadOrStore(token, rate.NewLimiter(rate.Limit(perSecond), int(min(math.Ceil(perSecond), math.MaxInt32))))
	}
	bucket := found.(*rate.Limiter)
	if bucket.AllowN(now, 1) {
		return nil
	}
	p := problemf(http.StatusTooManyRequests, "rate", "this token may make %g write requests a second; wait, or send several records in one", perSecond)
	p.retryAfter = int(min(math.Ceil((1-bucket.TokensAt(now))/perSecond), time.Hour.Seconds()))
	return p
}
