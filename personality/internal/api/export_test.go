package api

import (
	"maps"
	"slices"
)

// Patterns returns the patterns of the real route table.
func Patterns() []string { return slices.Sorted(maps.Keys((&server{metrics: &metrics{}}).routes())) }
