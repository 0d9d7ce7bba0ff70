id: helper
display_name: Helper
webhook:
  url: http://127.0.0.1:8080/
  secret: { env: WEBHOOK_SECRET }
commands:
  - name: roll
    help: Roll dice
    arguments:
      - { name: count, type: integer }
      - { name: sides, type: integer, required: false }
  - name: timer
    help: Get a reply later
    arguments:
      - { name: seconds, type: integer }
