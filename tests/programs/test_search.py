"""Session search over HTTP, against the real talkburstd."""

import hashlib
import http.client
import itertools
import re
import socket
import ssl
import urllib.request
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from xml.etree import ElementTree

from certificates import Authority
from fixture import BIN, EXAMPLES, PASSWORD, UNITS, ProgramTest, run
from programs import PATIENCE, Server

PATH = "/org.openmobilealliance.search"
TYPE = "application/vnd.oma.search+xml"
ALL = 'collection("org.openmobilealliance.poc-sessions")'


def search_for(query: str = ALL) -> bytes:
    return ('<search-set xmlns="urn:oma:xml:xdm:search"><search id="1"><request>'
            f"<query><![CDATA[{query}]]></query></request></search></search-set>").encode()


def sessions_in(body: bytes) -> list[str]:
    return [each.text for each in ElementTree.fromstring(body).iter()
            if each.tag == "{urn:talkburst:xml:poc}session-id"]


def credentials(challenge: str, user: str = "unit1", password: str = PASSWORD, count: int = 1,
                **changes: str) -> str:
    """By RFC 7616 3.4."""
    given = dict(re.findall(r'(\w+)="?([^",]*)', challenge)) | {"uri": PATH} | changes
    realm, nonce, algorithm, uri = (given[key] for key in ("realm", "nonce", "algorithm", "uri"))

    def digest(text: str) -> str:
        return hashlib.new(algorithm.replace("-", ""), text.encode()).hexdigest()

    response = digest(f"{digest(f'{user}:{realm}:{password}')}:{nonce}:{count:08x}:ours:auth:"
                      + digest(f"POST:{uri}"))
    return (f'Digest username="{user}", realm="{realm}", nonce="{nonce}", uri="{uri}", qop=auth, '
            f'nc={count:08x}, cnonce="ours", algorithm={algorithm}, response="{response}"')


class SearchTest(ProgramTest):
    def client(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE)

    def serve(self, http: Any = "http://127.0.0.1:0", **changes: Any) -> Server:
        server = self.start_server(http=http, **changes)
        self.port = int(server.wait_for_line("ready").rpartition(":")[2])
        return server

    def connect(self, sent: bytes = b"") -> socket.socket:
        connection = socket.create_connection(("127.0.0.1", self.port), PATIENCE)
        self.enterContext(connection).sendall(sent)
        return connection

    def send(self, authorization: str = "", body: bytes | Iterable[bytes] = search_for(),
             method: str = "POST", path: str = PATH, **headers: str) -> Any:
        """The response, with its `body`."""
        headers = {"Content_Type": TYPE, "Authorization": authorization} | headers
        connection = self.client()
        try:
            connection.request(method, path, body, {
                name.replace("_", "-"): value for name, value in headers.items() if value})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def challenge(self, index: int = 0) -> str:
        return self.send().headers.get_all("WWW-Authenticate")[index]

    def post(self, body: bytes | Iterable[bytes] = search_for(), user: str = "unit1",
             **headers: str) -> Any:
        return self.send(credentials(self.challenge(), user), body, **headers)


class Searching(SearchTest):
    def test_a_member_finds_a_session_and_joins_it(self) -> None:
        server = self.serve(groups=[{"address": "sip:lounge@example.org", "type": "chat",
                                     "subject": "Café & <bar>", "members": UNITS[:2]}])
        self.assertEqual(sessions_in(self.post().body), [])
        self.registered(1, "--chat", "lounge").wait_for("session-started")

        # Python's own client, and the query string that OMA's clients add.
        url = f"http://127.0.0.1:{self.port}{PATH}?target=org.openmobilealliance.poc-sessions"
        digest = urllib.request.HTTPDigestAuthHandler()
        digest.add_password("example.org", url, "unit2", PASSWORD)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), digest)
        request = urllib.request.Request(url, search_for(ALL + '[subject = "Café & <bar>"]'),
                                         {"Content-Type": TYPE.upper() + "; charset=utf-8"})
        with opener.open(request, timeout=PATIENCE) as response:
            self.assertEqual((response.status, response.headers["Content-Type"]), (200, TYPE))
            [identity] = sessions_in(response.read())

        self.assertEqual(sessions_in(self.post(user="unit3").body), [])
        self.registered(2, "--rejoin", identity)
        server.wait_for_line(f"{identity[4:].partition('@')[0]} joined: sip:unit2@")
        server.stop()

    def test_the_manuals_request_is_answered(self) -> None:
        self.serve()
        manual = (EXAMPLES.parent / "docs/search.md").read_text()
        request = re.search("(?s)```xml\n(.*?)```", manual)[1]
        self.assertEqual(self.post(request.encode()).status, 200)

    def test_refusals_name_their_cause(self) -> None:
        server = self.serve({"listen": "http://127.0.0.1:0", "max_body_size": 1000})
        fitting = search_for().ljust(1000)
        for response, status, words in [
                (self.send(path="/search"), 404, '"/search"'),
                (self.send(method="GET", body=b""), 405, "POST"),
                (self.post(b"<search-set/>"), 409, "<schema-validation-error "),
                (self.post(search_for(ALL + "[colour = 1]")), 409, "<constraint-failure "),
                (self.post(fitting), 200, "<response"),
                (self.post([fitting[:50], fitting[50:]]), 200, "<response"),
                (self.post(fitting + b" "), 413, "1000 bytes"),
                (self.post([fitting, b" "]), 413, "1000 bytes"),
                (self.post(fitting * 500), 413, "1000 bytes"),
                (self.post(b"", Content_Length="9999999999"), 413, "1000 bytes"),
                (self.post(b"", Content_Length="1001", Expect="100-continue"), 413, "1000 bytes"),
                (self.post(Content_Type="text/xml"), 415, TYPE),
                (self.post(Content_Type=""), 415, TYPE)]:
            with self.subTest(status=status, words=words):
                self.assertEqual(response.status, status)
                self.assertIn(words, response.body.decode())
                self.assertEqual(response.headers["Allow"], "POST" if status == 405 else None)
                self.assertEqual(response.headers.get_content_type(),
                                 {200: TYPE, 409: "application/xcap-error+xml"}.get(status,
                                                                                    "text/plain"))
        server.stop()


class Authentication(SearchTest):
    def test_only_the_right_password_passes(self) -> None:
        self.serve(users=[{"address": UNITS[0], "password": PASSWORD}, {"address": UNITS[1]}],
                   groups=[], trusted_peers=["127.0.0.1"])
        challenge = self.challenge()
        for wrong in ("", "Basic dW5pdDE6Y29ycmVjdCBob3JzZQ==", "Digest username=unit1",
                      credentials(challenge, password="wrong"),
                      credentials(challenge, "unit2", ""), credentials(challenge, "nobody"),
                      credentials(challenge, realm="example.net"),
                      credentials(challenge, uri="/other")):
            with self.subTest(wrong):
                response = self.send(wrong)
                self.assertEqual(response.status, 401)
                self.assertRegex(response.headers["WWW-Authenticate"],
                                 '^Digest realm="example.org", .*algorithm=MD5$')
        self.assertEqual(self.send(credentials(challenge)).status, 200)
        self.assertEqual(self.send(credentials(self.challenge(1), algorithm="SHA-256")).status, 200)

    def test_the_algorithms_are_the_registrars(self) -> None:
        self.serve(registrar={"digest": ["SHA-256"]})
        self.assertEqual(self.post().status, 200)
        self.assertEqual(self.send(credentials(self.challenge(), algorithm="MD5")).status, 401)

    def test_a_request_counts_once(self) -> None:
        self.serve()
        challenge = self.challenge()
        self.assertEqual(self.send(credentials(challenge)).status, 200)
        for old in credentials(challenge), credentials(challenge, nonce="0" * 32):
            response = self.send(old)
            self.assertEqual(response.status, 401)
            self.assertIn("stale=true", response.headers["WWW-Authenticate"])
        self.assertEqual(self.send(credentials(challenge, count=2)).status, 200)

    def test_a_nonce_expires(self) -> None:
        self.serve({"listen": "http://127.0.0.1:0", "idle_timeout": 2}, registrar={"nonce_life": 1})
        challenge = self.challenge()
        self.assertEqual(self.connect().recv(1), b"")
        self.assertIn("stale=true", self.send(credentials(challenge)).headers["WWW-Authenticate"])

    def test_a_hash_stands_for_the_password(self) -> None:
        ha1 = hashlib.md5(f"unit1:example.org:{PASSWORD}".encode()).hexdigest()
        self.serve(users=[{"address": UNITS[0], "ha1": ha1}], groups=[])
        self.assertEqual(self.post().status, 200)
        self.assertEqual(self.send(credentials(self.challenge(), password=ha1)).status, 401)

    def test_guessing_is_throttled_alike_for_any_name(self) -> None:
        self.serve(registrar={"failed_logins": {"per_user": 2}})
        for user in "unit1", "nobody":
            guesses = [self.send(credentials(self.challenge(), user, guess))
                       for guess in ("a", "b", PASSWORD)]
            self.assertEqual([each.status for each in guesses], [401, 401, 429])
            self.assertGreater(int(guesses[-1].headers["Retry-After"]), 0)
        self.assertEqual(self.post(user="unit2").status, 200)
        # Nor does a made-up nonce tell a right password from a wrong one.
        for guess in "a", PASSWORD:
            response = self.send(credentials(self.challenge(), password=guess, nonce="0"))
            self.assertIn("stale=true", response.headers["WWW-Authenticate"])

    def test_many_may_ask_at_once(self) -> None:
        server = self.serve()
        answers = [credentials(self.challenge(), f"unit{1 + each % 3}") for each in range(60)]
        with ThreadPoolExecutor(12) as pool:
            self.assertEqual({each.status for each in pool.map(self.send, answers)}, {200})
        server.stop()


class Listening(SearchTest):
    def unfinished_request(self) -> bytes:
        return (f"POST {PATH} HTTP/1.1\r\nHost: here\r\nContent-Type: {TYPE}\r\n"
                f"Authorization: {credentials(self.challenge())}\r\n"
                f"Content-Length: {len(search_for())}\r\n\r\n").encode() + search_for()[:-1]

    def test_it_is_off_by_default(self) -> None:
        self.assertNotIn("http", self.start_server().wait_for_line("ready"))

    def test_taken_port(self) -> None:
        with socket.create_server(("127.0.0.1", 0)) as holder:
            url = f"http://127.0.0.1:{holder.getsockname()[1]}"
            result = run(BIN / "talkburstd", "--config", self.write_configuration(http=url))
        self.assert_fails(result, url, "in use")
        self.assertEqual(result.stdout, "")

    def test_https_takes_nothing_in_clear(self) -> None:
        authority = Authority(self.folder)
        server = self.serve("https://127.0.0.1:0", tls=authority.certify("server", "IP:127.0.0.1"))
        self.assertIn(f" https://127.0.0.1:{self.port}", server.wait_for_line("ready"))
        with self.assertRaises((OSError, http.client.HTTPException)):
            self.send()
        trust = ssl.create_default_context(cafile=authority.certificate)
        self.client = lambda: http.client.HTTPSConnection("127.0.0.1", self.port,
                                                          timeout=PATIENCE, context=trust)
        self.assertEqual(self.post().status, 200)
        server.stop()

    def test_a_connection_past_the_limit_waits_for_a_place(self) -> None:
        self.serve({"listen": "http://127.0.0.1:0", "max_connections": 2, "idle_timeout": 1})
        first = self.connect()
        self.connect()
        late = self.connect(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n")
        self.assertEqual(late.recv(12, socket.MSG_WAITALL), b"HTTP/1.1 404")
        first.setblocking(False)
        self.assertEqual(first.recv(1), b"")

    def test_an_endless_body_loses_its_connection(self) -> None:
        self.serve()
        with self.assertRaises(OSError):
            self.post(itertools.repeat(b"x" * 65536, 4096))
        self.assertEqual(self.post().status, 200)

    def test_a_silent_client_is_dropped(self) -> None:
        server = self.serve({"listen": "http://127.0.0.1:0", "idle_timeout": 1})
        for connection in self.connect(), self.connect(self.unfinished_request()):
            self.assertEqual(connection.recv(1), b"")
        server.stop()

    def test_slow_clients_hold_up_neither_sip_nor_the_end(self) -> None:
        server = self.serve({"listen": "http://127.0.0.1:0", "idle_timeout": 3600})
        slow = self.connect(self.unfinished_request())
        left_open = [self.connect(), self.connect(b"POST / HT"),
                     self.connect(self.unfinished_request())]
        self.registered(1)
        slow.sendall(search_for()[-1:])
        self.assertEqual(slow.recv(12, socket.MSG_WAITALL), b"HTTP/1.1 200")
        server.stop()
        self.assertRegex(server.lines[-1], " stopped$")
        for connection in left_open:
            self.assertEqual(connection.recv(1), b"")

    def test_it_stops_amid_requests_and_gets_its_port_back(self) -> None:
        server = self.serve()
        connections = [self.connect(self.unfinished_request()) for _ in range(100)]
        for connection in connections:
            connection.sendall(search_for()[-1:])
        server.stop()
        self.assertEqual(server.errors, [])
        self.serve(f"http://127.0.0.1:{self.port}")
        self.assertEqual(self.post().status, 200)
