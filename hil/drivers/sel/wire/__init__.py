"""The bytes on a SEL relay's links: sockets and serial ports, Telnet, Ymodem, frames, and the text of replies."""
