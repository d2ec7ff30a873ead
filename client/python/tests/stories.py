"""Random histories in a real log: entries, prunes, changes of key, thefts and recoveries."""

import json
import urllib.error
import urllib.parse
import urllib.request

import forge
from forge import Signer
from rig import DIRECT


def post(log, kind, records):
    """Send records with the admin token. Return the index of the last, or None if the log rejects them."""
    headers = {"Authorization": "Bearer " + log.admin_token_file.read_text().strip()}
    request = urllib.request.Request(f"{log.url}/v1/entries/{kind}?receipts=last", forge.json_lines(records), headers)
    try:
        with DIRECT.open(request, timeout=60) as response:
            return json.load(response)["entries"][-1]["index"]
    except urllib.error.HTTPError as error:
        with error:
            assert error.code in (400, 409, 422), error.read()
        return None


def size_of(log):
    return int(log.get("/checkpoint").split(b"\n")[1])


def leaves_of(log):
    leaves, size = [], size_of(log)
    for start in range(0, size, 256):
        width = f".p/{size - start}" if size - start < 256 else ""
        bundle = log.get(f"/tile/entries/{start // 256:03d}{width}")
        while bundle:
            end = 2 + int.from_bytes(bundle[:2], "big")
            leaves.append(bundle[2:end])
            bundle = bundle[end:]
    return leaves


def fill_past_seal(log):
    """Log a stranger's chain that reaches just past the next seal."""
    size = size_of(log)
    assert post(log, "trust-chain", forge.chain(Signer("filler"), f"did:example:filler-{size}", 257 - size % 256))


class Story:
    """One identity. Each step tries something at random, and remembers it if the log accepts it."""

    kind = None

    def __init__(self, log, operator, rng, name):
        self.log, self.operator, self.rng, self.name = log, operator, rng, name
        self.keys = [Signer(name)]
        self.records = []
        self.indexes = []

    def step(self):
        steps = [self.write, self.rotate, self.revoke, self.remark]
        self.rng.choices(steps, [6, 2, 1.3, 0.7] if self.records else [6, 1, 0.2, 0])[0]()

    def send(self, kind, record):
        index = post(self.log, kind, [record])
        if index is not None:
            self.indexes.append(index)
        return index is not None

    def state(self, signer, action, fields=(), new_key=None, history=None):
        fields = dict(fields) | {5: self.rng.randbytes(16)}
        kind, subject = history or (self.kind, self.subject)
        by_operator = signer is self.operator
        record = forge.statement(signer, self.log.origin, action, kind, subject, fields, new_key, by_operator)
        return self.send("statement", record)

    def rotate(self):
        new_key = self.rng.choice(self.keys) if self.rng.random() < 0.15 else Signer(f"{self.name} {len(self.keys)}")
        signer = self.operator if self.rng.random() < 0.5 else self.keys[-1]
        if signer is self.operator and not self.records and self.rng.random() < 0.7:
            accepted = self.state(signer, "bind", new_key=new_key)
        else:
            accepted = self.state(signer, "rotate", self.rotation_fields(), new_key)
        if accepted:
            self.keys.append(new_key)

    def rotation_fields(self):
        return {}

    def revoke(self):
        key = self.rng.choice(self.keys[-2:])
        start = self.rng.choice([*self.indexes[-4:], size_of(self.log), 0][self.rng.random() < 0.5 :])
        self.state(self.rng.choice([key, self.operator]), "revoke", {7: start}, history=("key", key.text))

    def proof(self, records, extra=()):
        """Return the log's head proof for an input."""
        query = [("kind", self.kind), *self.question(records), *extra]
        return json.loads(self.log.get("/v1/proof/head?" + urllib.parse.urlencode(query)))


class ChainStory(Story):
    kind = "trust-chain"

    @property
    def subject(self):
        return f"did:example:{self.name}"

    def rotation_fields(self):
        return {10: (self.records[-1]["seq"] if self.records else 0) + self.rng.choice([0, 0, 0, 1, 2])}

    def next_entry(self, signer, entries):
        previous = entries[-1] if entries else None
        fields = {"payload_hash": self.rng.randbytes(32).hex()}
        chance = self.rng.random()
        if previous and chance < 0.15:
            fields |= {"action": "chain.pruned", "seq": previous["seq"] + self.rng.choice([1, 1, 3])}
            previous = self.rng.choice([entries[0], entries[0], previous])
        elif chance < 0.22:
            fields |= {"actor_did": "did:example:helper", "chain_did": self.subject}
        elif chance < 0.26:
            fields["timestamp"] = "2026-04-01T00:00:00.000001Z"
        return forge.chain_entry(signer, self.subject, previous, **fields)

    def write(self):
        for signer in self.keys[::-1]:
            entry = self.next_entry(signer, self.records)
            if self.send(self.kind, entry):
                self.records.append(entry)
                return

    def remark(self):
        pass

    def some_input(self, partial):
        """Return the chain as its author had it at some time, perhaps continued in another way."""
        rng = self.rng
        entries = self.records[: rng.choice([None, None, rng.randint(0, len(self.records))])]
        for _ in range(rng.choice([0, 0, 0, 1, 1, 3])):
            entries.append(self.next_entry(rng.choice([*self.keys, self.keys[-1], Signer("stranger")]), entries))
        genesis = forge.sha256(forge.signed_bytes(entries[0])).hex() if entries else None
        prunes = [at for at, entry in enumerate(entries) if at > 1 and entry["prev_hash"] == genesis]
        if prunes and rng.random() < 0.95:
            entries = [entries[0], *entries[prunes[-1] :]]
        if partial:
            entries = [entry for entry in entries if rng.random() < 0.7]
        return {"did": self.subject, "entries": entries}

    def question(self, records):
        entries = records["entries"]
        asked = [("record", forge.chain_record_id(entry, self.subject).hex()) for entry in entries]
        keys = [("key", "ed25519:" + entry["public_key"]) for entry in entries]
        return [("subject", self.subject), *keys, *(asked if self.rng.random() < 0.3 else [])]


class DiaryStory(Story):
    kind = "diary"

    @property
    def subject(self):
        return self.keys[0].text

    def new_entry(self, signer, entry_id):
        return forge.diary_entry(signer, entry_id, f"text é {self.rng.random()}", self.rng.choice(["cid", "joined"]))

    def write(self):
        entry = self.new_entry(self.keys[-1], f"entry-{len(self.records)}")
        if self.send(self.kind, entry):
            self.records.append(entry)

    def remark(self):
        old, new = (forge.diary_record_id(self.rng.choice(self.records)) for _ in range(2))
        if self.rng.random() < 0.5:
            self.state(self.keys[-1], "supersede", {6: old, 11: new})
        else:
            index = json.loads(self.log.get(f"/v1/entries?id={old.hex()}"))["index"]
            self.state(self.operator, "erase", {6: old, 7: index})

    def some_input(self, partial):
        """Return some of the entries, perhaps with others, and perhaps as MoltNet lists them."""
        rng = self.rng
        keep = rng.choice([1, 1, 0.7])
        entries = [dict(entry) for entry in self.records if rng.random() < keep]
        if rng.random() < 0.3:
            entries.append(self.new_entry(rng.choice(self.keys), f"entry-{rng.randint(0, len(self.records))}"))
        if entries and rng.random() < 0.2:
            rng.choice(entries).update(
                rng.choice([{"contentSignature": None}, dict.fromkeys(["content", "title", "tags"])])
            )
        if rng.random() < 0.3:
            without_nonces = rng.random() < 0.7
            for entry in entries:
                entry["creator"] = {"publicKey": rng.choice([entry.pop("publicKey"), self.keys[-1].text])}
                if without_nonces:
                    del entry["signingNonce"]
        return {"items": entries}

    def question(self, records):
        keys = [entry.get("creator", entry)["publicKey"] for entry in records["items"]] or [self.subject]
        has_nonces = all("signingNonce" in entry and "publicKey" in entry for entry in records["items"])
        public = [] if has_nonces and self.rng.random() < 0.5 else [("public", "true")]
        return [*((name, key) for key in dict.fromkeys(keys) for name in ("subject", "key")), *public]
