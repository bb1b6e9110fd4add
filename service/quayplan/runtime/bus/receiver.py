"""Takes events from the queue, passes them to `accept`, and acknowledges them.

Two consumers of one queue would store its events out of order. So one replica has the turn, and
the others stand by. One of those takes over when both of these are true:

- The broker counts no consumer. Whatever the last one had not acknowledged is then back at the
  head of the queue, and nothing newer can overtake it.
- The turn's lease in the database has ended. That picks one of the standbys, and guards against a
  busy broker, which may count no consumer when there is one.

RabbitMQ's own means do not serve: a single active consumer is an argument that an existing queue
cannot be given, and quorum queues ignore a consumer's `exclusive` flag.
"""

import queue
import time
from contextlib import suppress
from dataclasses import dataclass

import pika
import structlog
from pika.adapters.thread_safe_connection import Channel

from quayplan.runtime.accepting import Acceptor
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.errors import BrokerDown
from quayplan.runtime.bus.link import Link, cause_of, close_in_order, why_closed
from quayplan.runtime.bus.message import Message
from quayplan.runtime.signals import DATABASE_DOWN, Signals, Stopping
from quayplan.runtime.store.leases import Turn, TurnLost, Turns

log = structlog.get_logger()

_PREFETCH = 8
_REDECLARE_SECONDS = 5
_STANDBY_POLL_SECONDS = 0.2
# The lease can be short, since a holder that is late to renew it still counts as a consumer.
_LEASE_SECONDS = 3
# A new holder counts as a consumer only once it has subscribed. Should it freeze before that, its
# first lease must last until the broker has dropped its connection.
_FIRST_LEASE_SECONDS = 20
_CUT_OFF_SECONDS = 10  # A holder that cannot renew for so long lets a standby have the queue.

_Delivery = tuple[int, bytes, pika.BasicProperties]


@dataclass
class _Held:
    """The turn while this replica consumes."""

    turn: Turn
    channel: Channel
    renewed_at: float
    is_ended: bool = False


class Receiver:
    """`run`, `renew_turn` and `watch_turn` each need a thread, since a query may hang."""

    def __init__(self, broker: Broker, acceptor: Acceptor, turns: Turns, signals: Signals) -> None:
        self._broker, self._acceptor, self._turns, self._signals = broker, acceptor, turns, signals
        self._held: _Held | None = None

    def run(self) -> None:
        """Connects, stands by, and consumes until the connection, the turn or the service ends."""
        turn = None
        try:
            with self._broker.connect() as link:
                self._broker.declare(channel := link.channel())
                turn = self._wait_for_turn(channel, link)
                try:
                    # A replica may have subscribed between the last count and our taking the turn.
                    if not self._broker.consumers(channel):
                        self._consume(_Held(turn, channel, time.monotonic()), link)
                finally:
                    self._held = None
                    close_in_order(channel)
        except TurnLost:
            log.warning("another replica has taken the queue over")
        except Stopping:
            pass
        except Exception:  # If only the turn has ended, the broker still counts as connected.
            self._signals.receiving.clear()
            raise
        finally:
            self._signals.consuming.clear()
            if turn:
                with suppress(*DATABASE_DOWN):  # The lease then runs out by itself.
                    self._turns.give_up(turn)

    def renew_turn(self) -> None:
        if (held := self._held) and self._turns.are_shared and held.channel.is_open:
            if self._turns.extend(held.turn, _LEASE_SECONDS):
                held.renewed_at = time.monotonic()
            elif held is self._held:
                self._end(held, "another replica has taken it")

    def watch_turn(self) -> None:
        """A replica that is cut off from the database must not keep events from the others."""
        held = self._held
        if held and self._turns.are_shared and held.channel.is_open:
            silent_seconds = time.monotonic() - held.renewed_at
            if silent_seconds > _CUT_OFF_SECONDS:
                self._end(held, f"it has not been renewed for {silent_seconds:.0f} s")

    def _end(self, held: _Held, cause: str) -> None:
        log.warning("turn given up", queue=held.turn.queue, cause=cause)
        held.is_ended = True
        self._signals.consuming.clear()
        close_in_order(held.channel)

    def _wait_for_turn(self, channel: Channel, link: Link) -> Turn:
        name, signals, is_logged = self._broker.events_queue, self._signals, False
        while True:
            if not self._broker.consumers(channel) and (turn := self._try_to_take(name)):
                return turn
            if not is_logged:
                log.info("standing by", queue=name, broker=link.address)
                signals.receiving.set()
                is_logged = True
            if signals.stopping.wait(_STANDBY_POLL_SECONDS):
                raise Stopping

    def _try_to_take(self, name: str) -> Turn | None:
        try:
            return self._turns.take(name, _FIRST_LEASE_SECONDS)
        except DATABASE_DOWN:  # The health probe reports that, and the broker is not at fault.
            return None

    def _consume(self, held: _Held, link: Link) -> None:
        channel, signals = held.channel, self._signals
        arrived: queue.SimpleQueue[_Delivery | None] = queue.SimpleQueue()
        channel.basic_qos(prefetch_count=_PREFETCH)
        channel.add_on_cancel_callback(lambda _: arrived.put(None))
        channel.basic_consume(
            held.turn.queue,
            lambda _, method, props, body: arrived.put((method.delivery_tag, body, props)),
        )
        self._held = held
        with suppress(*DATABASE_DOWN):
            self.renew_turn()  # This shortens the first lease.
        signals.consuming.set()
        signals.receiving.set()
        log.info("consuming", queue=held.turn.queue, broker=link.address)
        declared_at = time.monotonic()
        while not (signals.stopping.is_set() or held.is_ended):
            if not channel.is_open:
                raise BrokerDown(cause_of(why_closed(channel)))
            # The broker says nothing when an exchange or a binding is deleted.
            if time.monotonic() - declared_at > _REDECLARE_SECONDS:
                self._broker.declare(channel)
                declared_at = time.monotonic()
            with suppress(queue.Empty):
                if (delivery := arrived.get(timeout=0.2)) is None:
                    raise BrokerDown("the queue was deleted")
                self._settle(held, delivery, arrived)
                del delivery  # It may be hundreds of megabytes.

    def _settle(
        self, held: _Held, delivery: _Delivery, behind: "queue.SimpleQueue[_Delivery | None]"
    ) -> None:
        """Acknowledges a message once it is stored. One left unsettled is delivered again."""
        tag, body, properties = delivery
        try:
            incoming = Message.of(body, properties).incoming()
        except Exception:
            log.exception("event set aside: its properties could not be read")
            held.channel.basic_reject(tag, requeue=False)
            return
        with self._turns.fenced(held.turn):
            status = self._acceptor.accept(incoming, came_alone=behind.empty).status
        if status == "not_taken" or held.is_ended:
            return
        if status in ("too_large", "set_aside"):  # The broker moves it to the dead letters.
            held.channel.basic_reject(tag, requeue=False)
        else:
            held.channel.basic_ack(tag)
