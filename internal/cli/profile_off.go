//go:build !profile

package cli

// startProfile does nothing in an ordinary build. See profile.go.
func startProfile(string) (stop func()) { return func() {} }
