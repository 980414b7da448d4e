"""A charging station outside the emulation, using only paho-mqtt and PyJWT. docs/broker.md shows how to start it.

It follows the first run that it hears, and publishes ATC or EETAC from its plugs' reports and its reservations.
"""

import argparse
import heapq
import json
import os
from pathlib import Path
from urllib.parse import quote

import jwt
import paho.mqtt.client as mqtt

GRACE_S = 600


class Station:
    def __init__(self, name, private_key, extra_wait_s):
        self.name = quote(name, safe="")
        self.private_key = private_key
        self.extra_wait_s = extra_wait_s
        self.run = None
        self.keys = {}
        self.free_s = [0.0]  # until the plugs first report, all that is known is that one is free
        self.reservations = {}
        self.arrived = set()
        self.sequence = 0
        self.next_s = 0.0

    def on_connect(self, client, userdata, flags, reason, properties):
        if reason.is_failure:
            raise SystemExit(f"the broker refused: {reason}")
        own = [f"plug-event/{self.name}", f"reservation/{self.name}", f"aggregated-reservations-update/{self.name}/+"]
        client.subscribe([(f"chargecast/+/{topic}", 0) for topic in ["keys", "clock", *own]])

    def on_message(self, client, userdata, message):
        _, run, kind, *_ = message.topic.split("/")
        if not message.payload or self.run not in (None, run):
            return
        try:
            if kind == "keys":
                # A real station would be given the keys beforehand, and not believe the broker.
                self.keys = {key["kid"]: jwt.PyJWK(key) for key in json.loads(message.payload)["keys"]} | self.keys
            elif kind == "clock" and not self.keys:
                client.subscribe(f"chargecast/{run}/keys")  # RabbitMQ gives nothing retained to a wildcard
            elif kind == "clock":
                self.on_clock(client, self.verified(message.payload, "authority")[1])
            elif kind == "plug-event":
                self.on_plug_event(self.verified(message.payload, "plugs")[1]["data"])
            elif kind == "reservation":
                self.on_reservation(message.payload)
            else:
                for token in self.verified(message.payload, "relay")[1]["data"]["reservations"]:
                    self.on_reservation(token)
        except (jwt.PyJWTError, KeyError, ValueError, TypeError) as error:
            print(f"ignored a message on {message.topic}: {error!r}", flush=True)

    def verified(self, token, role):
        """The signer's name, and the payload."""
        its_role, _, name = jwt.get_unverified_header(token)["kid"].partition("/")
        if its_role != role:
            raise ValueError(f"signed as {its_role}")
        return name, jwt.decode(token, self.keys[f"{role}/{name}"], algorithms=["EdDSA"])

    def on_reservation(self, token):
        ticket, claims = self.verified(token, "ev")
        if ticket not in self.arrived:
            self.reservations[ticket] = claims["data"]["arrival_s"], claims["data"]["charge_s"]
        print(f"reservation for {claims['data']['arrival_s']:.0f} s", flush=True)

    def on_plug_event(self, data):
        self.free_s = data["atc_s"]
        self.arrived.add(data["ticket"])
        self.reservations.pop(data["ticket"], None)
        print(data["event"], flush=True)

    def on_clock(self, client, claims):
        self.run, now_s, clock = claims["run"], claims["time_s"], claims["data"]
        if not clock["running"]:
            client.disconnect()
        elif now_s >= self.next_s:
            self.next_s = (now_s // clock["interval_s"] + 1) * clock["interval_s"]
            self.sequence += 1
            topic = f"chargecast/{self.run}/{clock['status_topic']}/{self.name}"
            payload = {
                "run": self.run,
                "topic": topic,
                "seq": self.sequence,
                "time_s": now_s,
                "expires_s": now_s + clock["valid_s"],
                "data": self.forecast(now_s, clock),
            }
            client.publish(
                topic, jwt.encode(payload, self.private_key, "EdDSA", headers={"kid": f"station/{self.name}"})
            )

    def forecast(self, now_s, clock):
        free_s = sorted(max(time_s, now_s) + self.extra_wait_s for time_s in self.free_s)
        if clock["status_topic"] == "atc-update":
            return {"atc_s": free_s}
        coming = sorted(each for each in self.reservations.values() if each[0] + GRACE_S > now_s)
        times_s, eetac_s = [now_s + i * clock["horizon_s"] / 10 for i in range(10)], []
        for time_s in times_s:
            while coming and coming[0][0] < time_s:
                arrival_s, charge_s = coming.pop(0)
                heapq.heapreplace(free_s, max(free_s[0], arrival_s) + charge_s)
            eetac_s.append(max(free_s[0], time_s))
        return {"times_s": times_s, "eetac_s": eetac_s}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("station")
    parser.add_argument("key", type=Path, help="the file that `chargecast keygen` wrote")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--extra-wait-s", type=float, default=0.0, help="overstate the queue, to keep EVs away")
    parser.add_argument("--user", help="log in with this name, and the password in $STATION_PASSWORD")
    parser.add_argument("--ca-file", help="use TLS, and trust this authority")
    parser.add_argument("--cert-file", help="a client certificate")
    parser.add_argument("--key-file", help="its key")
    options = parser.parse_args()

    station = Station(options.station, options.key.read_text(), options.extra_wait_s)
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = station.on_connect, station.on_message
    client.on_subscribe = lambda *_: print("ready", flush=True)
    if options.user:
        client.username_pw_set(options.user, os.environ.get("STATION_PASSWORD"))
    if options.ca_file:
        client.tls_set(options.ca_file, options.cert_file, options.key_file)
    client.connect(options.host, options.port)
    client.loop_forever()


if __name__ == "__main__":
    main()
