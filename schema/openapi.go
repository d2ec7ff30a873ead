package schema

import _ "embed" // for the directive below

//go:embed openapi.json
var openAPI string

// OpenAPI returns the description of a log's HTTP interface, as OpenAPI 3.1 in JSON.
func OpenAPI() string { return openAPI }
