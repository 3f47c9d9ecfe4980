//! Sends one HTTP request at a fixed rate, whether or not the server keeps up, and prints each
//! latency in microseconds. A latency counts from when the request was due, so a stall is charged
//! to every request that it delayed. It spins, and needs a core of its own.

use std::error::Error;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const USAGE: &str = "usage: paced-client ADDRESS RATE SECONDS EXPECTED_TEXT < REQUEST";
const CONNECTIONS: usize = 32;
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);

struct Connection {
    stream: TcpStream,
    received: Vec<u8>,
    /// When the request in flight was due.
    due: Option<Instant>,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [address, rate, seconds, expected] = &arguments[..] else { return Err(USAGE.into()) };
    let (rate, seconds): (f64, f64) = (rate.parse()?, seconds.parse()?);
    let mut request = Vec::new();
    std::io::stdin().read_to_end(&mut request)?;
    let mut connections: Vec<_> =
        (0..CONNECTIONS).map(|_| Connection::open(address)).collect::<Result<_, _>>()?;

    let (total, mut sent) = ((rate * seconds) as usize, 0);
    let mut latencies = Vec::with_capacity(total);
    let start = Instant::now();
    while latencies.len() < total {
        for connection in &mut connections {
            if let Some(due) = connection.due {
                if connection.is_answered(expected)? {
                    latencies.push(due.elapsed());
                } else if due.elapsed() > ANSWER_TIMEOUT {
                    return Err("the server has fallen too far behind".into());
                }
                continue;
            }
            let due = start + Duration::from_secs_f64(sent as f64 / rate);
            if sent < total && due <= Instant::now() {
                connection.stream.write_all(&request)?;
                connection.due = Some(due);
                sent += 1;
            }
        }
    }
    let mut output = std::io::BufWriter::new(std::io::stdout());
    for latency in latencies {
        writeln!(output, "{}", latency.as_micros())?;
    }
    Ok(output.flush()?)
}

impl Connection {
    fn open(address: &str) -> std::io::Result<Connection> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Ok(Connection { stream, received: Vec::new(), due: None })
    }

    /// Reads what has arrived. A whole answer must be a 200 whose body holds `expected`.
    fn is_answered(&mut self, expected: &str) -> Result<bool, Box<dyn Error>> {
        let mut buffer = [0; 2048];
        match self.stream.read(&mut buffer) {
            Ok(0) => return Err("the server closed a connection".into()),
            Ok(length) => self.received.extend_from_slice(&buffer[..length]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(false),
            Err(error) => return Err(error.into()),
        }
        let text = String::from_utf8_lossy(&self.received);
        let Some((head, body)) = text.split_once("\r\n\r\n") else { return Ok(false) };
        let mut headers = head.lines().filter_map(|line| line.split_once(": "));
        let (_, length) = headers
            .find(|(name, _)| name.eq_ignore_ascii_case("content-length"))
            .ok_or("an answer has no Content-Length")?;
        if body.len() < length.parse()? {
            return Ok(false);
        }
        if !head.starts_with("HTTP/1.1 200") || !body.contains(expected) {
            return Err(format!("a wrong answer: {text}").into());
        }
        self.received.clear();
        self.due = None;
        Ok(true)
    }
}
