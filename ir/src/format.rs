//! Templates of literal bytes and holes, spelled as for `printf`.

/// One part of a [`Format`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    /// Bytes, none of them zero.
    Literal(Vec<u8>),
    /// The next operand, in decimal.
    Int,
    /// The next operand's bytes, up to the zero byte.
    Text,
}

/// A sequence of pieces in which no literal is empty or follows another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Format(Vec<Piece>);

impl Format {
    /// Reads `%d`, `%s` and `%%`. Any other `%` stands for itself.
    pub fn from_printf(mut text: &[u8]) -> Format {
        let mut format = Format::default();
        loop {
            let (piece, rest) = match text {
                [] => return format,
                [b'%', b'd', rest @ ..] => (Piece::Int, rest),
                [b'%', b's', rest @ ..] => (Piece::Text, rest),
                [b'%', byte @ b'%', rest @ ..] | [byte, rest @ ..] => {
                    (Piece::Literal(vec![*byte]), rest)
                }
            };
            format.push(piece);
            text = rest;
        }
    }

    pub fn to_printf(&self) -> Vec<u8> {
        let mut text = Vec::new();
        for piece in &self.0 {
            match piece {
                Piece::Int => text.extend(b"%d"),
                Piece::Text => text.extend(b"%s"),
                Piece::Literal(bytes) => {
                    for &byte in bytes {
                        if byte == b'%' {
                            text.push(b'%');
                        }
                        text.push(byte);
                    }
                }
            }
        }
        text
    }

    pub fn push(&mut self, piece: Piece) {
        match (self.0.last_mut(), piece) {
            (_, Piece::Literal(bytes)) if bytes.is_empty() => {}
            (Some(Piece::Literal(last)), Piece::Literal(bytes)) => last.extend(bytes),
            (_, piece) => self.0.push(piece),
        }
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// The pieces that take an operand.
    pub fn holes(&self) -> impl Iterator<Item = &Piece> {
        self.0
            .iter()
            .filter(|piece| !matches!(piece, Piece::Literal(_)))
    }
}

impl FromIterator<Piece> for Format {
    fn from_iter<I: IntoIterator<Item = Piece>>(pieces: I) -> Format {
        let mut format = Format::default();
        for piece in pieces {
            format.push(piece);
        }
        format
    }
}
