apiVersion: v2
name: botgate
description: One Matrix appservice for all your bots
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.25.0-0'
