package api

import (
	"net/http"

	"example.com/pinlog/personality/internal/store"
)

// A limitedRoute is a route that writes. It is given the request's token, and
// the charge to which it must add whatever memory or disk the request takes.
type limitedRoute func(http.ResponseWriter, *http.Request, store.HashedToken, *charge) error

// limited returns a route that calls serve if the token may write, the log is available,
// and the token is within its rate. It reads none of the body before all three hold.
func (s *server) limited(serve limitedRoute) route {
	return func(w http.ResponseWriter, r *http.Request) error {
		token, err := s.authorize(r, store.Write)
		if err != nil {
			return err
		}
		if err := s.Writer.CheckAvailable(); err != nil {
			return err
		}
		if err := s.rates.take(token.Name, s.Rate, s.Now()); err != nil {
			return err
		}
		charge := s.budgets.open(token.Name)
		defer charge.release()
		return serve(w, r, token, charge)
	}
}
