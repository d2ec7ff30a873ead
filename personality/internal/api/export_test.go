package api

import (
	"maps"
	"net/http"
	"slices"
)

// Patterns returns the patterns of the real route table.
func Patterns() []string { return slices.Sorted(maps.Keys((&server{metrics: &metrics{}}).routes())) }

// NewWithFullPool is New, except that no costly read ever gets a turn.
func NewWithFullPool(c Config) http.Handler { return newHandler(c, &readPool{}) }
