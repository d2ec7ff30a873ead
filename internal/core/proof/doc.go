// Package proof makes and checks the two files that prove something of a log by
// themselves: receipts and head proofs. It does no I/O. [ReceiptChecker.Check] and
// [CheckHeads] are the only checks of either, for the verifier, the client and every command.
//
// # Receipts
//
// A receipt is a C2SP tlog-proof whose extra line is the leaf. It passes if its checkpoint
// satisfies the policy, its path leads from the leaf to that checkpoint's root, and the
// leaf is a seal or holds a record that verifies.
//
// # Head proofs
//
// A receipt shows that a record is in the log. A head proof shows that no later record of
// the same history is. It can do so because every 256th leaf is a seal, which holds the
// root of a map from each history to the index of its latest leaf, its head. So the head
// under a checkpoint is the one that the last seal names, unless one of the at most 255
// leaves after that seal has followed it.
//
// A head proof is one JSON object. Leaves and Merkle hashes are in base64. An inclusion
// is {index, leaf, path}, with the path to the checkpoint's root.
//
//	format      "pinlog/head-proof@v1"
//	checkpoint  the signed note
//	seal        the last seal, as an inclusion in the tree that ends with it; absent below size 256
//	tail        every leaf after the seal
//	histories   a list, each with:
//	  kind, subject
//	  sealed      the head map's proof for this history; absent without a seal
//	  head        the inclusion of the leaf that the seal names, if it names one
//	  ids         all its record ids in order, unless its records link by hash
//	  public      if asked for, the public part of each of those records but the statements
//	  statements  the inclusions of its statements before the seal, newest first, and outside
//	              a trust chain of its leaves of format 2 as well; in a ledger actor's own
//	              history, of all its leaves before the seal
//	  cuts        the inclusion of its first leaf at or after each index from which
//	              one of the proof's keys is revoked
//	  leaves      the inclusions of any others of its leaves
//
// The histories are those asked for, those that a key asked for has joined by a rotation,
// with public also those named by a diary's later keys, which are empty,
// and one of the kind "key" for each key that was asked for, has signed in them or is
// named by their statements. A key's history holds its revocations.
//
// A proof passes these checks:
//
//  1. The checkpoint satisfies the policy.
//  2. Every history that was asked for is listed.
//  3. With s = size - size%256, the seal's index is s-1 and the tail has size-s leaves.
//     These places follow from the checkpoint, so a proof cannot offer an older seal.
//  4. The seal's path, reversed, is the roots of the complete subtrees before it. With the
//     seal and the tail appended, they give the checkpoint's root. The seal is a seal,
//     and no leaf of the tail is.
//  5. For each history, sealed leads to the seal's root under the history's own key. If the
//     map has the history, head has the index that the map gives, is included, and is that history's.
//  6. Each of the history's leaves in the tail follows from the one before it by the log's
//     own rules. The last is the head.
//  7. The statements are those that the sealed head's links lead through, so none can be left out.
//  8. The ids give the count and the digest in the head. Each public part gives its record's id.
//  9. For each revoked key, unless the history ends before the index from which it is revoked, a cut
//     is included, is at or after that index, and points back to before it. Its count, or in a
//     chain its seq, says which of the history's records come after the revocation took effect.
//  10. Each of leaves is included and is that history's.
//  11. The record in every leaf of steps 5, 6, 7, 9 and 10 verifies.
//  12. There is a history for each key that signed one of the statements, or is named by one.
//
// # What a head proof trusts
//
// It trusts the log for what lies before the last seal: that the seal's map is true, and that
// the rules were kept. A log that lies about either has signed the lie into its tree, where any
// audit finds it. Witnesses that audit do not cosign it. A signature over content, as on an event
// or a ledger entry, cannot be checked from a leaf, and the record's header then says Unchecked.
//
// # What a head proof can leave out
//
// These things can be missing from a proof that passes, so a caller must not read anything into their absence:
//
//   - The history of a key that signed only records. Standing.Knows tells.
//   - The history that a key has joined, since the map has no entry for that. Standing.MayHaveJoined tells.
//   - The own history of the actor of a ledger entry that the input lacks. Standing.CanJudge tells.
//   - The sibling of a ledger's history. It is then absent from Standing.Histories.
//   - The public parts. Standing.HasPublic tells.
//   - Any of leaves. They are in Logged.Shown, and the log gives those that custody.Keys.Follow
//     reads and those of the records that were asked for, up to a limit.
//
// # Errors
//
// A [*rules.Violation] or an [ErrImpossible] is something that the log has signed and that no honest
// log would. A [*Mismatch] is a signature or a hash that fails in a file which has all its parts.
// Any other error shows nothing against anyone: the file is something else, answers another
// question, or lacks a part.
package proof
