package record

import "example.com/pinlog/schema"

// leafAllowance is room for what a log adds to a record and its subject in a leaf: the links, the
// token's name, the holder and the history's summary, which for a chain can reach about 1.5 KiB.
const leafAllowance = 2 << 10

// CheckFits returns a fault unless a record's leaf is sure to be small enough, whatever its
// history holds. It is for signers. The log itself goes by the size of the leaf that it makes.
func CheckFits(r Record) error {
	h := r.Header()
	size, room := len(r.Public())+len(h.History.Subject), schema.MaxLeafSize-leafAllowance
	if size > room {
		return Faultf(TooLarge, "leaf-too-large", "%s is too large for a leaf: its public fields take %d bytes, and there is room for %d; shorten them", h.Place, size, room)
	}
	return nil
}
