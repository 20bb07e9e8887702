#include "sip/digest.hpp"

#include <talkburst/testing/network.hpp>
#include <talkburst/testing/notation.hpp>

#include <catch2/catch.hpp>

namespace talkburst::sip {
namespace {

using Verdict = DigestClient::Verdict;

TEST_CASE("The sums are those of RFC 7616 3.9.1", "[field-13]") {
  Parameters credentials;
  credentials.set("username", "Mufasa")
      .set("realm", "http-auth@example.org")
      .set("uri", "/dir/index.html")
      .set("nonce", "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v")
      .set("nc", "00000001")
      .set("cnonce", "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ")
      .set("qop", "auth");
  const auto sum = [&] { return digest_response(credentials, "Circle of Life", {{}, "GET"}); };
  CHECK(sum() == "8ca523f5e9506fed4657c9700eebdbec");
  credentials.set("algorithm", "SHA-256");
  CHECK(sum() == "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1");
  credentials.set("qop", "auth-conf");
  CHECK(sum().empty());
  credentials.set("qop", "auth").set("algorithm", "MD5-sess");
  CHECK(sum().empty());
}

TEST_CASE("Only the Digest scheme is read") {
  CHECK(parse_digest("DIGEST\trealm=\"a, b\",qop=auth").value().get("realm") == "a, b");
  for (const auto* text : {"", "Digest", "Basic realm=x", "Digests realm=x"}) {
    CHECK_FALSE(parse_digest(text));
  }
}

TEST_CASE("Secrets are equal only in full") {
  CHECK(same_secret("abc", "abc"));
  CHECK_FALSE(same_secret("abc", "abd"));
  CHECK_FALSE(same_secret("abc", "ab"));
}

struct Challenged {
  Verdict learn(std::string_view headers) {
    const Verdict verdict = client.learn(request, {{testing::read_headers(headers)}, 401});
    client.authorize(request);
    return verdict;
  }
  std::string sent(std::string_view name, std::string_view header = "Authorization") const {
    return parse_digest(request.headers.get(header)).value().get(name);
  }

  testing::Network network;
  DigestClient client{{"a\"b", "secret"}, network.random()};
  Request request{{}, "INVITE", "sip:ops@example.org"};
};

TEST_CASE_METHOD(Challenged, "A challenge is judged by what the request carried", "[field-13]") {
  for (const auto* unusable : {"Basic realm=r", "Digest realm=r", "Digest nonce=1, qop=auth-conf",
                               "Digest nonce=1, algorithm=AKAv1-MD5"}) {
    CHECK(learn(std::string("WWW-Authenticate: ") + unusable) == Verdict::unusable);
  }
  CHECK_FALSE(request.headers.has("Authorization"));
  CHECK(learn("WWW-Authenticate: Digest realm=r, nonce=1") == Verdict::first);
  CHECK(sent("username") == "a\"b");
  CHECK(learn("WWW-Authenticate: Digest realm=r, nonce=1") == Verdict::same_nonce);
  CHECK(learn("WWW-Authenticate: Digest realm=r, nonce=2") == Verdict::new_nonce);
  CHECK(learn("WWW-Authenticate: Digest realm=r, nonce=3, stale=TRUE") == Verdict::stale);
  CHECK(request.headers.lines("Authorization").size() == 1);
  CHECK(sent("nonce") == "3");
}

TEST_CASE_METHOD(Challenged, "A proxy and a server are both answered") {
  CHECK(learn("Proxy-Authenticate: Digest realm=p, nonce=1, qop=auth") == Verdict::first);
  CHECK(learn("WWW-Authenticate: Digest realm=r, nonce=2, qop=auth") == Verdict::first);
  CHECK(sent("nc", "Proxy-Authorization") == "00000002");
  CHECK(sent("nc") == "00000001");
}

TEST_CASE_METHOD(Challenged, "Two realms that use one nonce are both answered") {
  learn("Proxy-Authenticate: Digest realm=p, nonce=1\nProxy-Authenticate: Digest realm=q, nonce=1");
  CHECK(request.headers.lines("Proxy-Authorization").size() == 2);
}

TEST_CASE_METHOD(Challenged, "A repeated nonce keeps its count, and takes the newer terms") {
  learn("WWW-Authenticate: Digest realm=r, nonce=1, qop=auth, opaque=a");
  learn("WWW-Authenticate: Digest realm=r, nonce=1, qop=auth, opaque=b, stale=true");
  CHECK(sent("nc") == "00000002");
  CHECK(sent("opaque") == "b");
}

TEST_CASE_METHOD(Challenged, "A registrar's challenge is its own, but a nonce has one count") {
  request.method = "REGISTER";
  learn("WWW-Authenticate: Digest realm=r, nonce=1, qop=auth");
  request.method = "PUBLISH";
  client.authorize(request);
  CHECK_FALSE(request.headers.has("Authorization"));
  learn("WWW-Authenticate: Digest realm=r, nonce=1, qop=auth");
  CHECK(sent("nc") == "00000002");
}

TEST_CASE_METHOD(Challenged, "Endless realms do not grow a request without bound") {
  for (int realm = 0; realm < 50; ++realm) {
    const std::string name = std::to_string(realm);
    learn(std::string("WWW-Authenticate: Digest realm=").append(name).append(", nonce=") + name);
  }
  CHECK(request.headers.lines("Authorization").size() == 8);
}

}  // namespace
}  // namespace talkburst::sip
