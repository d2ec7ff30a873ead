package text

import "regexp"

var uuid = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// IsUUID reports whether s is a UUID in lower case with hyphens. The library would link database/sql/driver into the verifier.
func IsUUID(s string) bool { return uuid.MatchString(s) }
