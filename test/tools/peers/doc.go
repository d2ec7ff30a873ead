// Package peers tests pinlog's commands against other people's implementations
// of the log standards: a tile client, two witnesses and a log. Everything runs
// on loopback, and none of it needs a C compiler.
package peers
