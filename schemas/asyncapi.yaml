asyncapi: 3.1.0
info:
  title: quayplan
  version: 0.2.0
  description: >-
    CloudEvents 1.0 in structured JSON, on one durable topic exchange. The routing key is the
    event's `type`. Delivery is at least once, and `source` and `id` together identify a message.
    Events that come in may also be in binary mode. The exchange is `quayplan` unless QUAYPLAN_EXCHANGE names another.
  license:
    name: Apache-2.0
defaultContentType: application/cloudevents+json

servers:
  rabbitmq:
    host: localhost:5672
    protocol: amqp
    protocolVersion: 0-9-1
    description: The broker of QUAYPLAN_AMQP_URL.

channels:
  vessel.berthed:
    address: vessel.berthed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      vessel.berthed:
        summary: A vessel is at berth, and needs a plan.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: vessel.berthed}
                data: {$ref: vessel.berthed.json}
  vessel.amended:
    address: vessel.amended
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      vessel.amended:
        summary: A call's hatches, cranes or rules have changed.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: vessel.amended}
                data: {$ref: vessel.amended.json}
  vessel.progressed:
    address: vessel.progressed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      vessel.progressed:
        summary: The moves done so far.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: vessel.progressed}
                data: {$ref: vessel.progressed.json}
  vessel.departed:
    address: vessel.departed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      vessel.departed:
        summary: The vessel has left.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: vessel.departed}
                data: {$ref: vessel.departed.json}
  crane.stopped:
    address: crane.stopped
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      crane.stopped:
        summary: A crane is out of work.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: crane.stopped}
                data: {$ref: crane.stopped.json}
  crane.resumed:
    address: crane.resumed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      crane.resumed:
        summary: A crane can work again.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: crane.resumed}
                data: {$ref: crane.resumed.json}
  crane.moved:
    address: crane.moved
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      crane.moved:
        summary: One lift of a box or a cover. It is answered only by what it causes.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: crane.moved}
                data: {$ref: crane.moved.json}
  boxes.changed:
    address: boxes.changed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      boxes.changed:
        summary: Moves, cancels, adds or holds back single boxes of a call.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: boxes.changed}
                data: {$ref: boxes.changed.json}
  terminal.configured:
    address: terminal.configured
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      terminal.configured:
        summary: The terminal's rail, pool, rules and port codes.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: terminal.configured}
                data: {$ref: terminal.configured.json}
  tractor.freed:
    address: tractor.freed
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      tractor.freed:
        summary: A tractor has no box, and wants work.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: tractor.freed}
                data: {$ref: tractor.freed.json}
  tractor.stopped:
    address: tractor.stopped
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      tractor.stopped:
        summary: A tractor is off duty until it is next freed.
        payload:
          allOf:
            - $ref: event.json
            - properties:
                type: {const: tractor.stopped}
                data: {$ref: tractor.stopped.json}
  plan.cranes:
    address: plan.cranes
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      plan.cranes:
        summary: A revision of one vessel's crane plan.
        correlationId: {$ref: "#/components/correlationIds/cause"}
        payload:
          allOf:
            - $ref: answer.json
            - properties:
                type: {const: plan.cranes}
                data: {$ref: plan.cranes.json}
  plan.tractors:
    address: plan.tractors
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      plan.tractors:
        summary: A revision of a terminal's tractor instructions, or a part of one.
        correlationId: {$ref: "#/components/correlationIds/cause"}
        payload:
          allOf:
            - $ref: answer.json
            - properties:
                type: {const: plan.tractors}
                data: {$ref: plan.tractors.json}
  plan.rejected:
    address: plan.rejected
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      plan.rejected:
        summary: Why an event was not taken.
        correlationId: {$ref: "#/components/correlationIds/cause"}
        payload:
          allOf:
            - $ref: answer.json
            - properties:
                type: {const: plan.rejected}
                data: {$ref: plan.rejected.json}
  plan.unchanged:
    address: plan.unchanged
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      plan.unchanged:
        summary: The event was taken, and the published plans still hold.
        correlationId: {$ref: "#/components/correlationIds/cause"}
        payload:
          allOf:
            - $ref: answer.json
            - properties:
                type: {const: plan.unchanged}
                data: {$ref: plan.unchanged.json}
  dispatch.order:
    address: dispatch.order
    bindings: {$ref: "#/components/channelBindings/exchange"}
    messages:
      dispatch.order:
        summary: One order for one tractor.
        correlationId: {$ref: "#/components/correlationIds/cause"}
        payload:
          allOf:
            - $ref: answer.json
            - properties:
                type: {const: dispatch.order}
                data: {$ref: dispatch.order.json}

operations:
  receiveVesselBerthed:
    action: receive
    channel: {$ref: "#/channels/vessel.berthed"}
  receiveVesselAmended:
    action: receive
    channel: {$ref: "#/channels/vessel.amended"}
  receiveVesselProgressed:
    action: receive
    channel: {$ref: "#/channels/vessel.progressed"}
  receiveVesselDeparted:
    action: receive
    channel: {$ref: "#/channels/vessel.departed"}
  receiveCraneStopped:
    action: receive
    channel: {$ref: "#/channels/crane.stopped"}
  receiveCraneResumed:
    action: receive
    channel: {$ref: "#/channels/crane.resumed"}
  receiveCraneMoved:
    action: receive
    channel: {$ref: "#/channels/crane.moved"}
  receiveBoxesChanged:
    action: receive
    channel: {$ref: "#/channels/boxes.changed"}
  receiveTerminalConfigured:
    action: receive
    channel: {$ref: "#/channels/terminal.configured"}
  receiveTractorFreed:
    action: receive
    channel: {$ref: "#/channels/tractor.freed"}
  receiveTractorStopped:
    action: receive
    channel: {$ref: "#/channels/tractor.stopped"}
  sendDispatchOrder:
    action: send
    channel: {$ref: "#/channels/dispatch.order"}
  sendPlanCranes:
    action: send
    channel: {$ref: "#/channels/plan.cranes"}
  sendPlanTractors:
    action: send
    channel: {$ref: "#/channels/plan.tractors"}
  sendPlanRejected:
    action: send
    channel: {$ref: "#/channels/plan.rejected"}
  sendPlanUnchanged:
    action: send
    channel: {$ref: "#/channels/plan.unchanged"}

components:
  channelBindings:
    exchange:
      amqp:
        is: routingKey
        exchange: {name: quayplan, type: topic, durable: true, autoDelete: false}
  correlationIds:
    cause:
      description: The id of the event that this answers; the latest, if it answers several.
      location: $message.payload#/causationid
