openapi: 3.1.0
info:
  title: rpmc-fleet serve
  version: "1"
  description: |
    Attestation of a unit's RPMC counters in two steps. Ask for a challenge, pass it to
    `rpmc attest` on the device, and post the evidence that comes out.

    No route needs a login: the chip's signature is the proof. No route lists units, and a serial
    that is unknown or retired gets a challenge like any other, which no chip can answer. An open
    challenge is not stored, so asking for more never displaces one.

    Any other path gives 404, and any other method 405, both with a `Failure` as the body.
    Metrics are on another listener, that of `--metrics-listen`.
servers:
  - url: http://127.0.0.1:8260
    description: The default of `--listen`. With `--tls-cert` and `--tls-key` it is HTTPS.
security: []

paths:
  /v1/health:
    get:
      operationId: health
      summary: Tell whether evidence could be accepted now
      responses:
        "200":
          description: The ledger took a write, and every key in an HSM signed.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Health"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/challenges:
    post:
      operationId: challenge
      summary: Make a challenge for one unit
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ChallengeRequest"}
      responses:
        "200":
          description: A challenge, good for `--ttl` seconds (300 by default).
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Challenge"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/evidence:
    post:
      operationId: verify
      summary: Check a unit's evidence, and spend its challenge
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Evidence"}
      responses:
        "200":
          description: The chip signed these values. Of all instances on a ledger, one says so, once.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Verdict"}
        "400": {$ref: "#/components/responses/BadRequest"}
        "403":
          description: |
            `bad_evidence`: it is altered, partial, or not from this unit's chip. `rollback`: a
            counter is below `--min`, or below what the unit had shown when the challenge was
            issued; the latter marks the unit suspect. The challenge is not spent.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Failure"}
        "409":
          description: "`stale_challenge`: it has expired or is spent. Ask for a new one."
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Failure"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /.well-known/jwks.json:
    get:
      operationId: keys
      summary: Give the public keys that check tokens
      responses:
        "200":
          description: |
            The key of `--sign`, then those of `--publish`, then those that a reload replaced while
            their tokens may still be good. Without `--sign` there are none.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/KeySet"}

components:
  responses:
    BadRequest:
      description: |
        `usage`: the body is not a JSON object, the serial or nonce is unusable, or `--min` names a
        counter that this unit does not have.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Failure"}
    TooLarge:
      description: "`usage`: the body has more than 16384 bytes."
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Failure"}
    Unavailable:
      description: "`ledger` or `crypto`: try again later. The cause is in the server's log."
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Failure"}

  schemas:
    Serial:
      description: At most 64 bytes of UTF-8, with no control character and no space at either end.
      type: string
      minLength: 1
      maxLength: 64
    Ticket:
      description: What the verifier must remember of the challenge, sealed. Pass it back unchanged.
      type: string
      pattern: "^[A-Za-z0-9_-]+$"
      maxLength: 1024
    Signature:
      description: An HMAC-SHA-256 as JESD260 defines it for that frame or reply.
      type: string
      pattern: "^[0-9a-f]{64}$"
    Base64Of32:
      description: A coordinate or, as `kid`, the key's SHA-256 thumbprint (RFC 7638).
      type: string
      pattern: "^[A-Za-z0-9_-]{43}$"
    Value:
      type: integer
      minimum: 0
      maximum: 4294967295

    Health:
      type: object
      required: [ok]
      properties:
        ok: {const: true}

    ChallengeRequest:
      type: object
      required: [serial]
      properties:
        serial: {$ref: "#/components/schemas/Serial"}
        nonce:
          description: The token will carry it. Text like a serial, of at most 128 bytes.
          type: [string, "null"]
          minLength: 1
          maxLength: 128

    Challenge:
      type: object
      required: [format, version, serial, ticket, expires_at, key_data, tag, counters]
      properties:
        format: {const: rpmc-challenge}
        version: {const: 1}
        serial: {$ref: "#/components/schemas/Serial"}
        ticket: {$ref: "#/components/schemas/Ticket"}
        expires_at:
          description: Seconds since 1970, by the ledger's clock.
          type: integer
        key_data:
          description: For Update HMAC Key. It is random, and never the credential's 00000000.
          type: string
          pattern: "^[0-9a-f]{8}$"
        tag:
          description: For Request Counter.
          type: string
          pattern: "^[0-9a-f]{24}$"
        counters:
          description: By counter address.
          type: array
          minItems: 1
          maxItems: 16
          items:
            type: object
            required: [update_signature, request_signature]
            properties:
              update_signature: {$ref: "#/components/schemas/Signature"}
              request_signature: {$ref: "#/components/schemas/Signature"}

    Evidence:
      type: object
      required: [format, version, serial, ticket, counters]
      properties:
        format: {const: rpmc-evidence}
        version: {const: 1}
        serial: {$ref: "#/components/schemas/Serial"}
        ticket: {$ref: "#/components/schemas/Ticket"}
        counters:
          description: The chip's reply for every counter, by address.
          type: array
          minItems: 1
          maxItems: 16
          items:
            type: object
            required: [value, signature]
            properties:
              value: {$ref: "#/components/schemas/Value"}
              signature: {$ref: "#/components/schemas/Signature"}

    Verdict:
      type: object
      required: [ok, serial, counters, token]
      properties:
        ok: {const: true}
        serial: {$ref: "#/components/schemas/Serial"}
        counters:
          type: array
          minItems: 1
          maxItems: 16
          items: {$ref: "#/components/schemas/Value"}
        token:
          description: |
            Null without `--sign`. Otherwise an ES256 JWT with the claims `serial`, `sub` (the serial,
            after `urn:rpmc:serial:` and percent-encoded if it has a colon and is no URI),
            `counters`, `iat` and `exp`; `nonce` if the challenge had one; and `iss`
            and `aud` with `--issuer` and `--audience`. The `kid` in its header names its key.
          type: [string, "null"]

    KeySet:
      type: object
      required: [keys]
      properties:
        keys:
          type: array
          items:
            type: object
            required: [kty, crv, x, "y", use, alg, kid]
            properties:
              kty: {const: EC}
              crv: {const: P-256}
              x: {$ref: "#/components/schemas/Base64Of32"}
              "y": {$ref: "#/components/schemas/Base64Of32"}
              use: {const: sig}
              alg: {const: ES256}
              kid: {$ref: "#/components/schemas/Base64Of32"}

    Failure:
      type: object
      required: [ok, error, message]
      properties:
        ok: {const: false}
        error:
          enum: [usage, bad_evidence, rollback, stale_challenge, ledger, crypto]
        message:
          description: The cause and the remedy, for people.
          type: string
