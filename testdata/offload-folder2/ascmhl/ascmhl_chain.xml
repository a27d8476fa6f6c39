<?xml version="1.0" encoding="UTF-8"?>
<ascmhldirectory xmlns="urn:ASC:MHL:DIRECTORY:v2.0">
  <hashlist sequencenr="1">
    <path>0001_offload-folder2_2026-05-04_100000Z.mhl</path>
    <c4>c43sqUXSB9AuMWNGiynJeWGBhYyhEgXBuXj4KPCifGu4V9HRNRkDGCzE63Pxn1SR7q4u2RTqC3h4mDESxxe8XEoXwi</c4>
  </hashlist>
</ascmhldirectory>
