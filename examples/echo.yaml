id: echo
display_name: Echo
webhook:
  url: http://127.0.0.1:8080/
  secret: { env: WEBHOOK_SECRET }
commands:
  - name: echo
    help: Say it back
    arguments:
      - { name: text, rest: true }
