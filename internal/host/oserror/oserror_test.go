package oserror

import (
	"fmt"
	"net"
	"os"
	"syscall"
	"testing"
)

func TestTheNumbersOfWindowsAreFoundInsideGosErrors(t *testing.T) {
	bind := &net.OpError{Op: "listen", Err: os.NewSyscallError("bind", syscall.Errno(10048))}
	write := fmt.Errorf("pebble: %w", &os.PathError{Op: "write", Err: syscall.Errno(112)})
	if !among(bind, windows.addressInUse) || !among(write, windows.diskFull) || !among(syscall.Errno(32), windows.locked) {
		t.Error("a used address, a full disk or a held lock is not recognised")
	}
	const accessDenied = syscall.Errno(5)
	if among(accessDenied, windows.locked) {
		t.Error("a folder that may not be written is taken for one that another peer has locked")
	}
}

func TestAnAddressInUseOnThisSystem(t *testing.T) {
	first, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	_, err = net.Listen("tcp", first.Addr().String())
	if !AddressInUse(err) {
		t.Errorf("got %v", err)
	}
}
