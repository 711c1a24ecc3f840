"""A client of `rpmc-fleet serve` that holds every response against docs/openapi.yaml."""

import http.client
import json
from contextlib import closing, contextmanager

import jsonschema
import yaml
from prometheus_client.parser import text_string_to_metric_families
from support import PATIENCE_S, ROOT

API = yaml.safe_load((ROOT / "docs/openapi.yaml").read_text())
HEALTH, CHALLENGES, EVIDENCE = "/v1/health", "/v1/challenges", "/v1/evidence"
JWKS = "/.well-known/jwks.json"


def resolved(node):
    """Follows every $ref, and allows no field that is not described."""
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, kind, name = node["$ref"].split("/")
        return resolved(API["components"][kind][name])
    closed = {"additionalProperties": False} if "properties" in node else {}
    return {key: resolved(value) for key, value in node.items()} | closed


PATHS = resolved(API["paths"])
FAILURE = resolved(API["components"]["responses"]["BadRequest"])


def conform(document, description):
    schema = description["content"]["application/json"]["schema"]
    jsonschema.Draft202012Validator(schema).validate(document)


class Client:
    def __init__(self, port):
        self.port = port

    def connect(self, source="127.0.0.1"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE_S, (source, 0))
        return closing(connection)

    def ask(self, method, path, body=None, source="127.0.0.1"):
        """Gives the status and the document."""
        with self.connect(source) as connection:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body)
            response = connection.getresponse()
            document = json.load(response)
        self.headers = response.headers
        assert response.headers["Content-Type"] == "application/json"
        operation = PATHS.get(path, {}).get(method.lower())
        conform(document, operation["responses"][str(response.status)] if operation else FAILURE)
        if response.status == 200 and body:
            conform(body if isinstance(body, dict) else json.loads(body), operation["requestBody"])
        return response.status, document

    def challenge(self, serial, **fields):
        status, challenge = self.ask("POST", CHALLENGES, {"serial": serial, **fields})
        assert status == 200, challenge
        return challenge

    def verify(self, evidence):
        status, verdict = self.ask("POST", EVIDENCE, evidence)
        return status, verdict.get("error")

    def attest(self, chip, serial, values=(0, 0, 0, 0)):
        """Both steps, with the answer worked out here. Gives the status and the document."""
        return self.ask("POST", EVIDENCE, chip.answer(self.challenge(serial), values))

    def health(self):
        return self.ask("GET", HEALTH)[0]


@contextmanager
def serving(factory, *options):
    with factory.listening(factory.fleet, "serve", *options) as port:
        yield Client(port)


def certify(factory, name):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc"]
    key += ["-keyout", f"{name}.key"]
    subject = ["-subj", "/CN=verifier", "-addext", "subjectAltName=IP:127.0.0.1"]
    factory.run("openssl", "req", "-x509", *key, *subject, "-out", f"{name}.crt").check_returncode()
    return ["--tls-cert", f"{name}.crt", "--tls-key", f"{name}.key"]


def scrape(factory):
    """The samples of the running server, by name and label values, as Prometheus's client reads."""
    address = factory.announced["metrics_listen"]
    with closing(http.client.HTTPConnection(address, timeout=PATIENCE_S)) as connection:
        connection.request("GET", "/metrics")
        response = connection.getresponse()
        assert response.status == 200 and "version=0.0.4" in response.headers["Content-Type"]
        families = text_string_to_metric_families(response.read().decode())
    return {" ".join([sample.name.removeprefix("rpmc_fleet_"), *sample.labels.values()]): sample.value
            for family in families for sample in family.samples}
