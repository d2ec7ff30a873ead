-- Exports CaseHub's ledger from PostgreSQL, as the JSON Lines that pinlog reads:
--
--     psql -At -f export.sql DATABASE > ledger.jsonl
--
-- It changes nothing in the database, and needs psql 13 or later.

\set QUIET on
\set ON_ERROR_STOP on
\set FETCH_COUNT 1000
\encoding UTF8

-- The column occurred_at has no time zone. If your application does not write it
-- in UTC, name the zone that it uses: psql -v zone=Europe/Paris.
\if :{?zone}
\else
    \set zone UTC
\endif

-- An application's own subclass of entry signs the text that its method
-- domainContentBytes returns. Join its table below, spell that text under
-- "domainContent", and add its dtype to this list.
SELECT string_agg(DISTINCT dtype, ', ') AS unknown
FROM ledger_entry
WHERE dtype NOT IN ('PLAIN', 'KEY_ROTATION', 'IDENTITY_BINDING', 'ERASURE_RECEIPT')
\gset
\if :{?unknown}
    \warn 'export.sql: entries of dtype' :unknown 'will not verify until the query gives their domainContent'
\endif

SELECT row_to_json(entry)
FROM ledger_entry e
LEFT JOIN key_rotation_entry rotation USING (id)
LEFT JOIN actor_identity_binding binding USING (id)
LEFT JOIN erasure_receipt_entry erasure USING (id)
CROSS JOIN LATERAL (
    SELECT
        e.id,
        e.tenancy_id AS "tenancyId",
        e.subject_id AS "subjectId",
        e.sequence_number AS "sequenceNumber",
        e.entry_type AS "entryType",
        e.actor_id AS "actorId",
        e.actor_type AS "actorType",
        e.actor_role AS "actorRole",
        to_char(e.occurred_at AT TIME ZONE :'zone' AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') AS "occurredAt",
        e.caused_by_entry_id AS "causedByEntryId",

        -- These two are signed as text, so they stay strings.
        e.metadata,
        e.supplement_json AS "supplementJson",
        -- The type json keeps each number as it was signed. The type jsonb would respell 1.0E7.
        nullif(e.domain_data, '')::json AS "domainData",
        CASE e.dtype
            WHEN 'ERASURE_RECEIPT' THEN concat_ws('|',
                erasure.erased_actor_id, erasure.erasure_reason, erasure.affected_entry_count, erasure.mapping_found::text)
        END AS "domainContent",

        rotation.previous_key_ref AS "previousKeyRef",
        rotation.new_key_ref AS "newKeyRef",
        rotation.reason,
        to_char(rotation.effective_since AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"') AS "effectiveSince",

        binding.bound_did AS "boundDid",
        binding.validation_result AS "validationResult",
        binding.also_known_as_verified AS "alsoKnownAsVerified",
        binding.key_match_verified AS "keyMatchVerified",
        binding.verified_key_ref AS "verifiedKeyRef",
        binding.credential_result AS "credentialResult",
        binding.did_method AS "didMethod",

        e.digest,
        -- PostgreSQL breaks base64 into lines.
        replace(encode(e.agent_signature, 'base64'), E'\n', '') AS "agentSignature",
        replace(encode(e.agent_public_key, 'base64'), E'\n', '') AS "agentPublicKey",
        e.agent_key_ref AS "agentKeyRef"
) entry
-- By time, except that a subject's entries stay in the order of their numbers.
ORDER BY
    max(e.occurred_at) OVER (PARTITION BY e.tenancy_id, e.subject_id ORDER BY e.sequence_number),
    e.tenancy_id, e.subject_id, e.sequence_number;
