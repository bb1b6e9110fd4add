"""Empties the outbox onto the bus, on a connection of its own, since alarms block publishers."""

import structlog

from quayplan.model.events import Outbound
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.bus.dead_letters import REASON_HEADER
from quayplan.runtime.bus.sending import Refused, Sender
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.retrying import DATABASE_DOWN, log_outage
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.outbox import DEAD_LETTER, Outbox, Outgoing
from quayplan.settings import Settings

log = structlog.get_logger()

_RETRY_SECONDS = 2


class Publisher:
    def __init__(
        self, settings: Settings, broker: Broker, outbox: Outbox, metrics: Metrics, signals: Signals
    ) -> None:
        self._broker, self._outbox, self._metrics, self._signals = broker, outbox, metrics, signals
        self._retention_seconds = settings.retention_hours * 3600

    def run(self) -> None:
        """One connection's worth. It returns when the service has stopped and nothing is due."""
        signals = self._signals
        try:
            with self._broker.channel() as channel:
                sender = Sender(channel, give_up=lambda: False)
                signals.publishing.set()
                while channel.is_open:
                    last_round = signals.planned_out.is_set()
                    signals.answer_stored.clear()
                    try:
                        self._drain(sender)
                    except DATABASE_DOWN as error:  # No reason to drop the connection.
                        log_outage("publishing", error)
                        signals.planned_out.wait(_RETRY_SECONDS)
                    if last_round:
                        return
                    signals.answer_stored.wait(0.5)
                raise BrokerDown("the connection was lost")
        finally:
            signals.publishing.clear()

    def _drain(self, sender: Sender) -> None:
        while outgoing := self._outbox.take():
            try:
                # A replica that was paused since taking it must not send what its successor has.
                if not self._outbox.is_unsent(outgoing):
                    continue
                if outgoing.letter.type == Outbound.ORDER:
                    self._send_orders(sender, outgoing)
                else:
                    self._settle(outgoing, routed=self._send(sender, outgoing))
            except Refused as refusal:
                log.warning("message refused", type=outgoing.letter.type, cause=str(refusal))
                self._outbox.put_back(outgoing, _RETRY_SECONDS)
            except Exception:
                self._outbox.put_back(outgoing, 0)
                raise

    def _send_orders(self, sender: Sender, head: Outgoing) -> None:
        """All that wait, since each write to the store queues behind the tractors' events."""
        orders = [head, *self._outbox.followers(head)]
        for order in orders:
            if self._send(sender, order):  # Or else it is of no use to a later listener.
                self._metrics.count_published(order.letter.type, order.age_seconds)
        self._outbox.remove(*orders)

    def _send(self, sender: Sender, outgoing: Outgoing) -> bool:
        kind, message_id, body, note = outgoing.letter
        if kind != DEAD_LETTER:
            return sender.send(self._broker.exchange, kind, body, message_id=message_id, type=kind)
        if not sender.send("", self._broker.dead_letter_queue, body, headers={REASON_HEADER: note}):
            raise BrokerDown("the dead-letter queue was deleted")
        return True

    def _settle(self, outgoing: Outgoing, routed: bool) -> None:
        kind = outgoing.letter.type
        about = {
            "type": kind,
            "message_id": outgoing.letter.message_id,
            "terminal": outgoing.terminal,
        }
        if routed:
            self._outbox.remove(outgoing)
            self._metrics.count_published(kind, outgoing.age_seconds)
            log.debug("message published", **about)
        elif kind == Outbound.UNCHANGED:  # Of no use to a later listener.
            self._outbox.remove(outgoing)
        elif outgoing.age_seconds > self._retention_seconds:
            self._outbox.remove(outgoing)
            log.error("message dropped: no queue was bound to it for the retention period", **about)
        else:
            self._outbox.put_back(outgoing, _RETRY_SECONDS, unroutable=True)
            if not outgoing.was_unroutable:
                log.warning("message kept: no queue is bound to it yet", **about)
