<?xml version="1.0" encoding="UTF-8"?>
<ascmhldirectory xmlns="urn:ASC:MHL:DIRECTORY:v2.0">
  <hashlist sequencenr="1">
    <path>0001_offload1_2026-12-25_021224Z.mhl</path>
    <c4>c42SyjZVeyQkybhVresX5vssXbtvKHZBeVdYJPxgJf5BXLRGaqEzaM82bZVkpHbc1stnE5rSrpogBciNqDov8gdVqz</c4>
  </hashlist>
  <hashlist sequencenr="2">
    <path>0002_offload1_2026-12-25_021224Z.mhl</path>
    <c4>c41q61ud6x9enCDoK28wBEWpEStD3UU4QZiEmnt8jgifdC8yFeVN7ZBh5rFFAVav8znkAKNkJRfcS7bfjtTin96f74</c4>
  </hashlist>
</ascmhldirectory>
