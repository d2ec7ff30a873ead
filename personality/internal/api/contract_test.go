package api_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

type response struct {
	Ref     string `json:"$ref"`
	Content map[string]struct{ Schema *jsonschema.Schema }
}

type operation struct {
	Security   []map[string][]string
	Parameters []struct {
		Name, In string
		Schema   *jsonschema.Schema
	}
	Responses map[string]response
}

// A contract is the description that a log serves, with the requests that have been held against it.
type contract struct {
	Paths      map[string]map[string]*operation
	Components struct {
		Responses map[string]response
		Schemas   map[string]*jsonschema.Schema
	}

	t          *testing.T
	log        *logtest.Log
	router     *http.ServeMux
	operations map[string]*operation // by the pattern of their route
	succeeded  map[string]bool
}

// respelled has the patterns of the routes that OpenAPI spells another way.
var respelled = map[string]string{"/": "/{$}", "/tile/{level}/{index}": "/tile/"}

func readContract(t *testing.T, log *logtest.Log) *contract {
	c := &contract{t: t, log: log, router: http.NewServeMux(), operations: map[string]*operation{}, succeeded: map[string]bool{}}
	text := strings.ReplaceAll(string(log.Get("/openapi.json").Expect(t, http.StatusOK).Body), "#/components/schemas/", "#/$defs/")
	fixture.OK(t, json.Unmarshal([]byte(text), c))
	for path, methods := range c.Paths {
		for method, op := range methods {
			c.operations[strings.ToUpper(method)+" "+cmp.Or(respelled[path], path)] = op
		}
	}
	for _, pattern := range api.Patterns() {
		c.router.Handle(pattern, http.NotFoundHandler())
	}
	for _, s := range c.Components.Schemas {
		forbidOthers(s)
	}
	return c
}

// forbidOthers makes a field that is not described a failure here. Clients must still allow new ones.
func forbidOthers(s *jsonschema.Schema) {
	if s.Items != nil {
		forbidOthers(s.Items)
	}
	for _, property := range s.Properties {
		s.AdditionalProperties = &jsonschema.Schema{Not: &jsonschema.Schema{}}
		forbidOthers(property)
	}
}

// do makes a request as the description says to, and holds the answer against it.
func (c *contract) do(status int, request string, body []byte) *logtest.Answer {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r := fixture.Must(http.NewRequest(method, path, nil))
	_, pattern := c.router.Handler(r)
	op := c.operations[pattern]
	if op == nil {
		c.t.Fatalf("%s is not described", request)
	}
	for name := range r.URL.Query() {
		if !op.takes(name) {
			c.t.Errorf("%s: the parameter %s is not described", request, name)
		}
	}
	token := ""
	if len(op.Security) > 0 {
		c.check(op, request, logtest.Do(c.t.Context(), method, c.log.URL+path, "", body).Expect(c.t, http.StatusUnauthorized))
		token = c.log.Token
		if slices.Contains(op.Security[0]["token"], "admin") {
			c.check(op, request, logtest.Do(c.t.Context(), method, c.log.URL+path, token, body).Expect(c.t, http.StatusForbidden))
			token = strings.TrimSpace(string(c.log.File("admin.token")))
		}
	}
	a := logtest.Do(c.t.Context(), method, c.log.URL+path, token, body).Expect(c.t, status)
	c.check(op, request, a)
	c.succeeded[pattern] = c.succeeded[pattern] || status < http.StatusBadRequest
	return a
}

func (op *operation) takes(name string) bool {
	for _, p := range op.Parameters {
		if p.In == "query" && p.Name == name {
			return true
		}
	}
	return false
}

func (c *contract) get(format string, args ...any) {
	c.t.Helper()
	c.do(http.StatusOK, "GET "+fmt.Sprintf(format, args...), nil)
}

func (c *contract) check(op *operation, request string, a *logtest.Answer) {
	c.t.Helper()
	described, ok := op.Responses[strconv.Itoa(a.Status)]
	if a.Status >= http.StatusBadRequest {
		described, ok = op.Responses["default"]
	}
	if name, shared := strings.CutPrefix(described.Ref, "#/components/responses/"); shared {
		described = c.Components.Responses[name]
	}
	mediaType, _, _ := mime.ParseMediaType(a.Header.Get("Content-Type"))
	content, known := described.Content[mediaType]
	if !ok || !known && len(described.Content)+len(a.Body) > 0 {
		c.t.Fatalf("%s: the answer %d of type %q is not described", request, a.Status, mediaType)
	}
	if content.Schema == nil {
		return
	}
	var value any = string(a.Body)
	if strings.HasSuffix(mediaType, "json") {
		fixture.OK(c.t, json.Unmarshal(a.Body, &value))
	}
	root := &jsonschema.Schema{Defs: c.Components.Schemas, AllOf: []*jsonschema.Schema{content.Schema}}
	if err := fixture.Must(root.Resolve(nil)).Validate(value); err != nil {
		c.t.Errorf("%s: %v\n%.2000s", request, err, a.Body)
	}
}
