# The name of the greeting command.
word: greet
nicknames: [hi]
greeting: Hello
visits: 0
menu:
  tea: 2
  cake: 3
ranks:
  1: first
