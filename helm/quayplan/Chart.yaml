apiVersion: v2
name: quayplan
description: Plans quay cranes for the most yard tractor dual cycles, on RabbitMQ.
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.25.0-0"
