# A bot with no backend: `react` holds a reactbot config.
id: tickets
display_name: Tickets
react:
  antispam:
    room: { max: 20, delay: 60 }
    user: { max: 10, delay: 60 }
  templates:
    link:
      content:
        msgtype: m.notice
        body: $${url}
  rules:
    ops:
      matches: '\bOPS-(\d+)'
      template: link
      variables: { url: 'https://tracker.example.org/OPS-$${1}' }
