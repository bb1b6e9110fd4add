"""Empties the outbox onto the bus, on a connection of its own, since alarms block publishers."""

import time
from functools import partial

import pika
import structlog

from quayplan.model.events import Outbound
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.errors import BrokerDown, Refused, Unfit
from quayplan.runtime.bus.link import PIKA_ERRORS, Link
from quayplan.runtime.bus.message import CONTENT_TYPE, Message, Sender, alarm_of
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.outbox import DEAD_LETTER, Outbox, Outgoing
from quayplan.settings import Settings

log = structlog.get_logger()

_RETRY_SECONDS = 2
_SET_ASIDE_RETRY_SECONDS = 10
_ASK_SECONDS = 3
# These answers soon lose their use. They are dropped if no queue takes them, or once the broker
# has refused them for so long.
_SHORT_LIVED = (Outbound.ORDER, Outbound.UNCHANGED)
_STALE_SECONDS = 600


class Publisher:
    def __init__(
        self, settings: Settings, broker: Broker, outbox: Outbox, metrics: Metrics, signals: Signals
    ) -> None:
        self._broker, self._outbox, self._metrics, self._signals = broker, outbox, metrics, signals
        self._retention_seconds = settings.retention_hours * 3600
        self._asked_at = self._set_aside_due_at = 0.0

    def run(self) -> None:
        """Connects and publishes, until the service has stopped and nothing more is due."""
        signals = self._signals
        try:
            with self._broker.connect() as link:
                self._broker.declare(link.channel())
                sender = Sender(link, partial(self._heed_alarm, link))
                signals.publishing.set()
                while link.is_open:
                    last_round = signals.planner_done.is_set()
                    signals.answer_stored.clear()
                    drain = partial(self._drain, sender, link)
                    signals.outages.wait_out("publishing", drain, signals.planner_done)
                    if last_round:
                        return
                    signals.answer_stored.wait(0.5)
                raise BrokerDown("the connection was lost")
        finally:
            signals.publishing.clear()
            signals.alarm.clear()

    def _heed_alarm(self, link: Link) -> bool:
        """Notes whether the broker has an alarm. Always False, so that a send waits it out."""
        alarm, known = alarm_of(link), self._signals.alarm
        if alarm and not known.is_set():
            known.set()
            log.error("broker alarm", cause=alarm)
        elif known.is_set() and not alarm:
            known.clear()
            log.info("broker alarm cleared")
        return False

    def _drain(self, sender: Sender, link: Link) -> None:
        while outgoing := self._outbox.take() or self._one_set_aside():
            # If this replica was frozen after taking it, another may have sent it by now.
            if self._outbox.is_unsent(outgoing):
                self._send_with_followers(sender, outgoing)
            self._heed_alarm(link)
        # An alarm keeps events out too, so it matters even when there is nothing to publish.
        if time.monotonic() - self._asked_at > _ASK_SECONDS and not link.alarm:
            self._asked_at = time.monotonic()
            link.ask_for_alarm()
        self._heed_alarm(link)

    def _one_set_aside(self) -> Outgoing | None:
        is_due = time.monotonic() >= self._set_aside_due_at
        return self._outbox.take_set_aside() if is_due else None

    def _send_with_followers(self, sender: Sender, head: Outgoing) -> None:
        """Orders are sent in a batch and removed in one write, since a write may have to wait."""
        is_order = head.letter.type == Outbound.ORDER
        batch, done = [head, *(self._outbox.followers(head) if is_order else ())], []
        try:
            for outgoing in batch:
                if not self._send(sender, outgoing):
                    break
                done.append(outgoing)
        except BrokerDown:
            # A dead letter carries its sender's headers, which may be what ended the connection.
            # It waits before its next try, so that the answers get through.
            is_dead = head.letter.type == DEAD_LETTER
            self._outbox.put_back(batch[len(done)], _SET_ASIDE_RETRY_SECONDS if is_dead else 0)
            raise
        finally:
            if done:
                self._outbox.remove(*done)

    def _send(self, sender: Sender, outgoing: Outgoing) -> bool:
        """True if the outbox is done with it. If not, it has been put back."""
        kind, message_id = outgoing.letter.type, outgoing.letter.message_id
        about = {"type": kind, "message_id": message_id, "terminal": outgoing.terminal}
        try:
            routed = self._publish(sender, outgoing)
        except Refused as refusal:
            return self._on_refusal(outgoing, refusal, about)
        if routed:
            self._metrics.count_published(kind, outgoing.age_seconds)
            log.debug("message published", **about)
        if routed or kind in _SHORT_LIVED:
            return True
        if outgoing.age_seconds > self._retention_seconds:
            log.error("message dropped: no queue was bound to it for the retention period", **about)
            return True
        self._outbox.put_back(outgoing, _RETRY_SECONDS, unroutable=True)
        if not outgoing.was_unroutable:
            log.warning("message kept: no queue is bound to it yet", **about)
        return False

    def _publish(self, sender: Sender, outgoing: Outgoing) -> bool:
        kind, message_id, body, note, packed, headers = outgoing.letter
        try:
            message = Message(body, packed)
            if not packed:
                message = Message.of(body, pika.BasicProperties(CONTENT_TYPE, headers=headers))
            if kind != DEAD_LETTER:
                properties = message.properties
                properties.message_id, properties.type = message_id, kind
                properties.delivery_mode = 2
                return sender.send(self._broker.exchange, kind, body, properties)
            routed = sender.send(
                "", self._broker.dead_letter_queue, body, message.to_send_again(note)
            )
        except PIKA_ERRORS:
            raise
        except Exception as error:
            raise Unfit(f"it cannot be written as a message: {error!r}") from None
        if not routed:
            raise Refused("the dead-letter queue is gone")
        return True

    def _on_refusal(self, outgoing: Outgoing, refusal: Refused, about: dict[str, str]) -> bool:
        is_short_lived, is_unfit = outgoing.letter.type in _SHORT_LIVED, isinstance(refusal, Unfit)
        if outgoing.age_seconds > (_STALE_SECONDS if is_short_lived else self._retention_seconds):
            log.error("message dropped: it was refused to the last", cause=str(refusal), **about)
            return True
        seconds = _SET_ASIDE_RETRY_SECONDS if is_unfit else _RETRY_SECONDS
        self._outbox.put_back(outgoing, seconds, refusal=str(refusal), set_aside=is_unfit)
        if is_unfit:  # There may be many large ones, so after one fails they all wait.
            self._set_aside_due_at = time.monotonic() + seconds
        if outgoing.refusal != str(refusal):
            what = "message set aside" if is_unfit else "message refused"
            log.error(what, cause=str(refusal), bytes=len(outgoing.letter.body), **about)
        return False
