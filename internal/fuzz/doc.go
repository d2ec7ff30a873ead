// Package fuzz has no code of its own. Its tests are the fuzz targets for pinlog's parsers, which `make fuzz` runs.
package fuzz
