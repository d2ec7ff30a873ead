package rules

import (
	"errors"
	"fmt"

	"example.com/pinlog/schema"
)

// SealInterval is the number of leaves in a bundle, whose last one is a seal.
const SealInterval = 256

// IsSeal reports whether a seal belongs at index.
func IsSeal(index uint64) bool { return index%SealInterval == SealInterval-1 }

// TailStart returns the index after the last seal in a log of this size, or 0.
func TailStart(size uint64) uint64 { return size - size%SealInterval }

// CheckPlace rejects a seal at a record's index, and a record at a seal's.
func CheckPlace(index uint64, leaf *schema.Leaf) error {
	switch isSeal := leaf.Kind == schema.KindSeal; {
	case IsSeal(index) && !isSeal:
		return errors.New("it is a record where a seal must be")
	case !IsSeal(index) && isSeal:
		return errors.New("it is a seal where a record must be")
	}
	return nil
}

// CheckSeal rejects a seal that differs from want, the one that the leaves before it give.
func CheckSeal(seal, want *schema.Leaf) error {
	switch {
	case seal.Heads != want.Heads:
		return fmt.Errorf("the seal has the root %s, but the leaves before it give %s", seal.Heads, want.Heads)
	case !seal.Time.Equal(want.Time):
		return errors.New("the seal's time is not that of the leaf before it")
	}
	return nil
}
