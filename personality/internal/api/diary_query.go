package api

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"example.com/pinlog/personality/internal/diaries"
)

// A diaryQuery is what the path and the query of a diary route say.
type diaryQuery struct {
	diaries.Reference
	asSigned bool
}

// readDiaryQuery reads the URL of a route that has the named parameters, and rejects any other.
func readDiaryQuery(r *http.Request, names ...string) (diaryQuery, error) {
	query, err := strictQuery(r, names...)
	if err != nil {
		return diaryQuery{}, err
	}
	draft, err := boolean(query, "draft")
	if err != nil {
		return diaryQuery{}, err
	}
	signed, err := boolean(query, "signed")
	if err != nil {
		return diaryQuery{}, err
	}
	ref := diaries.Reference{ID: r.PathValue("id"), Author: repairKey(query.Get("author")), DraftOnly: draft}
	return diaryQuery{Reference: ref, asSigned: signed}, nil
}

// strictQuery returns a request's query, which may have only the named parameters, with one value each.
func strictQuery(r *http.Request, names ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, problemf(http.StatusBadRequest, "bad-parameter", "the query cannot be read: %v", err)
	}
	understood := "this route takes none"
	if len(names) > 0 {
		understood = "this route takes " + strings.Join(names, ", ")
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(names, name) {
			return nil, problemf(http.StatusBadRequest, "bad-parameter", "the parameter %.40q is not understood; %s", name, understood)
		}
		if slices.Min(query[name]) != slices.Max(query[name]) {
			return nil, problemf(http.StatusBadRequest, "bad-parameter", "the parameter %s has two different values; give only one", name)
		}
	}
	return query, nil
}

// boolean returns the value of a parameter, or false if it is absent.
func boolean(query url.Values, name string) (bool, error) {
	if !query.Has(name) {
		return false, nil
	}
	value, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, problemf(http.StatusBadRequest, "bad-parameter", "%s must be true or false, not %.40q", name, query.Get(name))
	}
	return value, nil
}
