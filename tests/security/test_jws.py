import base64
from contextlib import nullcontext

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from chargecast.security import jws
from chargecast.security.keys import Authority, Credential, Role, one_time_id
from chargecast.security.rejection import Rejected


def test_pyjwt_verifies_our_tokens_with_our_published_key():
    signer = Authority().enrol(Role.STATION, "cs1")
    assert jwt.decode(signer.sign(b'{"a":1}'), jwt.PyJWK(signer.identity().jwk()), algorithms=["EdDSA"]) == {"a": 1}


def test_we_verify_pyjwts_tokens():
    key = Ed25519PrivateKey.generate()
    parts = jws.split(jwt.encode({"a": 1}, key, "EdDSA", headers={"kid": "k"}).encode())
    jws.verify(key.public_key().public_bytes_raw(), parts)
    with pytest.raises(Rejected, match="bad_signature"):
        jws.verify(Ed25519PrivateKey.generate().public_key().public_bytes_raw(), parts)


def test_text_cannot_be_moved_into_the_signature():
    signer = Authority().signer
    parts = jws.split(signer.sign(b"{}"))
    shifted = parts._replace(signature=parts.signature + parts.signed[:4], signed=parts.signed[4:])
    with pytest.raises(Rejected, match="bad_signature"):
        jws.verify(signer.identity().key, shifted)


def test_nobody_can_sign_under_the_neutral_point():
    # With this key, R = that point and S = 0 satisfy the verification equation for every text.
    neutral = b"\1" + bytes(31)
    with pytest.raises(Rejected, match="bad_signature"):
        jws.verify(neutral, jws.split(Authority().signer.sign(b"{}"))._replace(signature=neutral + bytes(32)))


@given(st.binary(max_size=70))
def test_base64_is_the_standard_librarys_without_padding(data):
    assert jws.to_base64(data) == base64.urlsafe_b64encode(data).rstrip(b"=")
    assert jws.from_base64(jws.to_base64(data)) == data


@pytest.mark.parametrize("text", [b"AA==", b"AB", b"A", b"+/8", b"AA\n"])
def test_base64_has_one_spelling(text):
    with pytest.raises(Rejected, match="malformed"):
        jws.from_base64(text)


@pytest.mark.parametrize(("key", "algorithm"), [(None, "none"), ("k" * 32, "HS256")])
def test_other_algorithms_are_refused(key, algorithm):
    with pytest.raises(Rejected, match="malformed"):
        jws.split(jwt.encode({}, key, algorithm, headers={"kid": "k"}).encode())


def test_a_pseudonym_is_trusted_only_through_its_own_authority():
    ours, theirs = Authority(), Authority()
    pseudonym = ours.pseudonym(Credential(1), 0)
    parts = jws.split(pseudonym.sign(b"{}"))
    assert ours.keyring.signer_of(parts).kid == f"ev/{pseudonym.name}"
    with pytest.raises(Rejected, match="bad_signature"):
        theirs.keyring.signer_of(parts)


def test_one_time_ids_never_repeat_and_have_one_length():
    ids = {one_time_id() for _ in range(5000)}
    assert (len(ids), {len(one) for one in ids}) == (5000, {16})


def test_a_credential_gets_its_share_of_pseudonyms_in_any_hour():
    credential = Credential(per_hour=2)
    assert [credential.use(time_s) for time_s in (0, 100, 200, 3599, 3601, 3650, 3701)] == [1, 1, 0, 0, 1, 0, 1]


def test_every_point_of_small_order_is_refused_in_any_spelling_and_sound_keys_are_not():
    """The points are found by the group law: a random point, times the order of the large subgroup."""
    p, order = 2**255 - 19, 2**252 + 27742317777372353535851937790883648493
    d = -121665 * pow(121666, -1, p) % p

    def add(a, b):
        t = d * a[0] * b[0] * a[1] * b[1]
        return (a[0] * b[1] + a[1] * b[0]) * pow(1 + t, -1, p) % p, (a[1] * b[1] + a[0] * b[0]) * pow(1 - t, -1, p) % p

    def times(count, point):
        total = (0, 1)
        for bit in f"{count:b}":
            total = add(add(total, total), point) if bit == "1" else add(total, total)
        return total

    small = set()
    for y in range(2, 30):
        square = (y * y - 1) * pow(d * y * y + 1, -1, p) % p
        for x in (root := pow(square, (p + 3) // 8, p), root * pow(2, (p - 1) // 4, p) % p):
            if x * x % p == square and len(small) < 8:
                torsion = times(order, (x, y))
                small |= {times(count, torsion) for count in range(1, 9)}
    assert len(small) == 8
    spellings = [y + more + sign for _, y in small for more in (0, p) for sign in (0, 2**255) if y + more < 2**255]
    assert all(jws.is_weak(each.to_bytes(32, "little")) for each in spellings)
    assert not any(jws.is_weak(Authority().signer.identity().key) for _ in range(200))


@pytest.mark.parametrize(("alg", "known"), [("EdDSA", True), ("Ed25519", True), ("Ed448", False), ("none", False)])
def test_both_names_of_the_algorithm_and_no_other(alg, known):
    key = Ed25519PrivateKey.generate()
    signed = jws.to_base64(b'{"alg":"%s","kid":"k","typ":"JWT"}' % alg.encode()) + b".e30"
    with nullcontext() if known else pytest.raises(Rejected, match="malformed"):
        jws.verify(key.public_key().public_bytes_raw(), jws.split(signed + b"." + jws.to_base64(key.sign(signed))))
