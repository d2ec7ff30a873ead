"""The verifier, written from docs/formats.md, schema/leaf.cddl and the C2SP specifications.

A check returns if its input is valid, and otherwise raises its verdict. Begin with `failures`, which has those
exceptions, and with `check_chain` and `check_receipts`, which run the two checks from start to end.

These modules decide a verdict. They open no file and no connection, apart from `policy`, which loads its own file.
Read them in this order, with docs/formats.md beside them:

1. Hashes and signatures: `hashes`, `keys`, `merkle`, `head_map`.
2. What makes a checkpoint the log's: `policy`, `checkpoints`.
3. One record: `trust_chain`, `diary`, `statements`.
4. One leaf, and how it follows from the one before: `leaves`, `rules`.
5. What a log has proved: `receipts`, `head_proof`.
6. An input by itself: `chain_input`, `diary_input`, and `identities` for whose it must be.
7. An input against a proof: `doubt`, `chain_verdict`, `diary_verdict`.

Three more read or fetch something, and also judge it:

- `proof_sources` gets a head proof from a file or a log, and decides whose fault a bad one is.
- `pins` holds a checkpoint against the one that was seen before.
- `journal` reads a journal, and checks its payloads.

The rest judge nothing. They can only pass something on, or end a check with "error":

- Decoding: `text`, `cbor`, and `cached` for what is derived from a record.
- Files: `inputs`, `souls`, `journal_lines`, `files`, `locks`.
- HTTP: `log_reads`, `http_client`.
- Arguments and output: `command_line`, `report`, and `settings`, whose `concluding` gives a report its status.
"""
