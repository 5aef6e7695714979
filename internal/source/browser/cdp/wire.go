package cdp

import (
	"bufio"
	"errors"
	"io"
)

// MaxMessageBytes bounds what is kept of one message from the browser.
const MaxMessageBytes = 48 << 20

// wire carries messages. One goroutine reads, and another writes.
type wire interface {
	// read gives only the beginning of a message that is too large.
	read() (message []byte, whole bool, err error)
	write(message []byte) error
	close()
}

// OverPipes talks to a browser that was started with --remote-debugging-pipe.
func OverPipes(from io.ReadCloser, to io.WriteCloser) *Conn {
	return newConn(pipes{bufio.NewReaderSize(from, 64<<10), from, to})
}

// pipes end each message with a zero byte.
type pipes struct {
	buffered *bufio.Reader
	from     io.Closer
	to       io.WriteCloser
}

func (p pipes) read() (message []byte, whole bool, err error) {
	for {
		piece, err := p.buffered.ReadSlice(0)
		if len(message) <= MaxMessageBytes {
			message = append(message, piece...)
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			return nil, false, err
		}
		return message[:len(message)-1], len(message) <= MaxMessageBytes, nil
	}
}

func (p pipes) write(message []byte) error {
	_, err := p.to.Write(append(message, 0))
	return err
}

func (p pipes) close() {
	p.to.Close()
	p.from.Close()
}
