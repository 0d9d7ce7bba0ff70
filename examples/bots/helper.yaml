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
  - name: brew
    help: Order a drink, with prompts, a confirmation and a late reply
    confirm: true
    arguments:
      - { name: drink, type: enum, enum: [tea, coffee, cocoa], promptable: true }
      - { name: milk, promptable: true, help: What should go in? }
