import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chargecast.charging.selection.records import Atc, Eetac
from chargecast.protocols.choice import BUILT_IN_TOPICS
from chargecast.protocols.pull import QUERY, REPLY
from chargecast.protocols.reservations import AGGREGATION, Reservation
from chargecast.pubsub.clock import Clock
from chargecast.pubsub.inbox import Inbox
from chargecast.pubsub.messages import Bundle
from chargecast.pubsub.onlooker import Onlooker
from chargecast.pubsub.tokens import Notary
from chargecast.security import jws
from chargecast.security.keys import Authority, Credential, Role, Signer

TOPICS = BUILT_IN_TOPICS.values()
ATC, EETAC = BUILT_IN_TOPICS["atc-update"], BUILT_IN_TOPICS["eetac-update"]


class World:
    def __init__(self, verifying=True):
        self.authority, self.clock = Authority(), Clock()
        self.cs1, self.cs2 = (self.authority.enrol(Role.STATION, name) for name in ("cs1", "cs2"))
        self.bus = self.authority.enrol(Role.RELAY, "cs1")
        self.notary = Notary("run", self.authority.keyring, TOPICS, verifying)
        self.clock.run_until(100)
        self.inbox = Inbox(self.notary, self.clock, ATC)

    def record(self, signer=None, address="cs1", now_s=100, valid_s=50, body=None, run="run"):
        return Notary(run, None, TOPICS).seal(signer or self.cs1, ATC, address, body or Atc((123.0,)), now_s, valid_s)

    def revoked(self):
        self.authority.keyring.identities["station/cs1"].revoked_s = 100
        return self.record()

    def altered(self):
        header, payload, signature = self.record().split(b".")
        return b".".join((header, jws.to_base64(jws.from_base64(payload).replace(b"123.0", b"100.0")), signature))

    def certified_by_a_station(self):
        self.authority.signer = self.cs2
        return self.record(self.authority.pseudonym(Credential(1), 0))


def bundle(*tokens):
    return msgspec.json.encode(Bundle(tuple(token.decode("latin-1") for token in tokens)))


BAD = [
    ("bad_signature", lambda world: world.record(Signer(Role.STATION, "cs1"))),
    ("bad_signature", World.altered),
    ("unknown_key", lambda world: world.record(Signer(Role.STATION, "cs9"))),
    ("unknown_key", World.certified_by_a_station),
    ("revoked_key", World.revoked),
    ("wrong_role", lambda world: world.record(world.cs2)),
    ("wrong_role", lambda world: world.record(world.bus)),
    ("wrong_role", lambda world: world.record(world.authority.pseudonym(Credential(1), 0))),
    ("wrong_run", lambda world: world.record(run="other")),
    ("expired", lambda world: world.record(now_s=40)),
    ("from_the_future", lambda world: world.record(now_s=200)),
    ("oversized", lambda world: world.record(body=Atc((1.0,) * 100_000))),
    ("malformed", lambda world: world.record(body={"atc_s": []})),
    ("malformed", lambda world: world.record(body={"atc_s": [float("nan")]})),
    ("malformed", lambda world: world.cs1.sign(b"[" * 100_000)),
    ("malformed", lambda world: world.record() + b"="),
    ("malformed", lambda world: b"\xff\xfe"),
]


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize(("reason", "make"), BAD, ids=[reason for reason, _ in BAD])
def test_a_bad_record_is_counted_by_its_reason_and_never_kept(reason, make, bundled):
    world = World()
    token = make(world)
    for _ in range(2):
        world.inbox.read(REPLY, bundle(token), "id") if bundled else world.inbox.accept(token, ATC, "cs1")
    assert (world.inbox.records, world.inbox.rejected) == ({}, {reason: 2})


def test_a_token_is_good_only_on_its_own_topic():
    world = World()
    assert world.inbox.accept(world.record(), ATC, "cs2") is None
    assert world.inbox.accept(world.record(), EETAC, "cs1") is None
    world.inbox.read(REPLY, bundle(world.notary.seal(world.cs1, EETAC, "cs1", Eetac((1,), (1,)), 100, 50)), "id")
    assert (world.inbox.records, world.inbox.rejected) == ({}, {"wrong_topic": 3})


def test_sound_records_beside_a_bad_one_are_kept():
    world = World()
    world.inbox.read(REPLY, bundle(world.altered(), world.record(world.cs2, "cs2")), "id")
    assert list(world.inbox.records) == ["cs2"]


def test_an_older_or_repeated_record_is_ordinary():
    world = World()
    old, new = world.record(now_s=10), world.record(now_s=90)
    for tokens in ([new], [old], [new, old], [new]):
        world.inbox.read(REPLY, bundle(*tokens), "id")
    assert (world.inbox.records["cs1"].token, world.inbox.rejected) == (new, {})


def test_a_reservation_counts_once_and_then_expires():
    world = World()
    pseudonym = world.authority.pseudonym(Credential(1), 0)
    token = world.notary.seal(pseudonym, AGGREGATION, "bus", Reservation("cs1", 500, 60), 100, 50)
    assert [bool(world.inbox.accept(token, AGGREGATION, "bus")) for _ in range(2)] == [True, False]
    world.clock.run_until(151)
    assert world.inbox.accept(token, AGGREGATION, "bus") is None
    assert world.inbox.rejected == {"replayed": 1, "expired": 1}


def test_with_verification_off_a_lie_is_believed():
    world = World(verifying=False)
    assert world.inbox.accept(world.altered(), ATC, "cs1").body == Atc((100.0,))


@pytest.mark.parametrize("payload", [b"", b"{}", b'{"reply_to":"a/#"}', b'{"reply_to":"a\\n"}', b'{"reply_to":"\xff"}'])
def test_a_query_cannot_steer_the_reply_to_another_topic(payload):
    inbox = World().inbox
    assert (inbox.read(QUERY, payload, "bus"), inbox.rejected) == (None, {"malformed": 1})


@given(st.text("aZ09_-/+é²\n", max_size=4) | st.text("a", min_size=63, max_size=66))
def test_a_query_is_read_exactly_if_its_id_is_of_the_protocols_form(reply_to):
    query = World().inbox.read(QUERY, json.dumps({"reply_to": reply_to}).encode(), "bus")
    allowed = 1 <= len(reply_to) <= 64 and set(reply_to) <= set("aZ09_-")
    assert (query and query.body.reply_to) == (reply_to if allowed else None)


WORLD = World()
VALID = [
    (WORLD.record(), ATC, "cs1"),
    (
        WORLD.notary.seal(
            WORLD.authority.pseudonym(Credential(1), 0), AGGREGATION, "b", Reservation("cs1", 5, 6), 100, 50
        ),
        AGGREGATION,
        "b",
    ),
]


@settings(max_examples=1500)
@given(st.sampled_from(VALID), st.integers(0, 3), st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4))
def test_no_mutation_of_a_valid_message_is_accepted(valid, part, where, removed, inserted):
    def mutate(data):
        place = int(where * len(data))
        return data[:place] + inserted + data[place + removed :]

    token, topic, address = valid
    # The damage is done inside the header, payload or signature, or else to the token as sent.
    parts = [
        jws.to_base64(mutate(jws.from_base64(each))) if i == part else each for i, each in enumerate(token.split(b"."))
    ]
    mutant = mutate(token) if part == 3 else b".".join(parts)
    inbox = Inbox(WORLD.notary, WORLD.clock, ATC)
    assert bool(inbox.accept(mutant, topic, address)) == (mutant == token)
    assert inbox.rejected.total() == (mutant != token)
    sighting = Onlooker(TOPICS, WORLD.authority.keyring).look(f"chargecast/run/{topic.name}/{address}", mutant)
    assert sighting.verdict == ("verified" if mutant == token else "rejected")

    for notary in (WORLD.notary, Notary("run", WORLD.authority.keyring, TOPICS, verifying=False)):
        inbox = Inbox(notary, WORLD.clock, ATC)
        inbox.read(REPLY, mutate(bundle(VALID[0][0])), "id")
        assert not notary.verifying or {record.token for record in inbox.records.values()} <= {VALID[0][0]}


def test_what_one_receiver_learns_never_reaches_another():
    world = World()
    other, first = (
        Inbox(world.notary, world.clock, ATC),
        bundle(world.record(now_s=60), world.record(world.cs2, "cs2", 60)),
    )
    for inbox in (world.inbox, other):
        inbox.read(REPLY, first, "id")
    world.inbox.accept(world.record(now_s=70), ATC, "cs1")
    other.read(REPLY, bundle(world.record(world.cs2, "cs2", 80)), "id")
    times_s = [[inbox.records[name].time_s for name in ("cs1", "cs2")] for inbox in (world.inbox, other)]
    assert times_s == [[70, 60], [60, 80]]
    assert [record.time_s for record in world.notary.open_bundle(first)] == [60, 60]
