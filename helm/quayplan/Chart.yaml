apiVersion: v2
name: quayplan
description: Plans quay cranes for the most yard tractor dual cycles, on RabbitMQ.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.25.0-0"
