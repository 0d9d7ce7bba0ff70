id: helper
display_name: Helper
webhook:
  url: http://127.0.0.1:8080/
  secret: { env: WEBHOOK_SECRET }
commands:
  - name: roll
    help: Roll dice
    arguments:
      - { name: count, type: integer, min: 1, max: 100 }
      - { name: sides, type: integer, min: 2, max: 1000, default: 6 }
  - name: timer
    help: Get a reply later
    arguments:
      - { name: seconds, type: integer, min: 1, max: 3600 }
